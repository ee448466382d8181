from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.video import first_images
from kinegraph_core.sources.take import open_take


def make(root, *names, size=(64, 48), aspect=None):
    for path in (root / name for name in names):
        path.parent.mkdir(parents=True, exist_ok=True)
        image = np.zeros((*size[::-1], 3), np.uint8)
        if path.suffix == ".toml":
            write_calibration(path, ring_of_cameras(2, size=size))
        elif path.suffix.lower() == ".png":
            cv2.imwrite(str(path), image)
        else:
            with av.open(str(path), "w", format="mp4") as container:
                stream = container.add_stream("libx264", rate=25, width=size[0], height=size[1])
                stream.codec_context.sample_aspect_ratio = aspect or Fraction(1)
                container.mux([*stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")), *stream.encode(None)])


def opened(source):
    return open_take(SourceConfig(source, starts="together"))


@pytest.mark.parametrize(
    ("source", "calibration", "video"),
    [
        ("", "rec_camera_calibration.toml", "synchronized_videos/Camera_00{}_synchronized.mp4"),
        ("synchronized_videos", "rec_camera_calibration.toml", "synchronized_videos/cam{}.mp4"),
        ("", "calibration/Calib.toml", "Videos/cam0{}.mp4"),
        ("Trial_1", "calibration/Calib.toml", "Trial_1/videos/cam0{}.mp4"),
        ("", "camera_array.toml", "recordings/walk/port_{}.mp4"),
        ("recordings/walk", "camera_array.toml", "recordings/walk/port_{}.mp4"),
        ("", "calibration.toml", "images/{}/00000#.png"),
        ("", "calibration.toml", "cam{}/#.png"),
        ("", "calibration.toml", "cam{}.unheard"),
    ],
)
def test_the_videos_of_a_project_are_found(tmp_path, caplog, source, calibration, video):
    make(tmp_path, calibration, *{video.format(camera).replace("#", n) for camera in (0, 1) for n in "01"})
    assert opened(tmp_path / source).videos == tuple(
        tmp_path / video.format(n).split("/0000")[0].split("/#")[0] for n in (0, 1)
    )
    assert "warning" not in caplog.text.replace("WARNING", "") and "Not used" not in caplog.text


def test_backgrounds_are_found_in_any_letter_case(tmp_path, caplog):
    make(tmp_path, "calibration.toml", "cam0.mp4", "cam1.mp4", "Background/CAM0.PNG", "Background/cam1.mp4")
    assert all(opened(tmp_path).backgrounds)
    assert not caplog.text


@pytest.mark.parametrize("stray", ["cam0.mov", "cam7.mp4", "background/left.png", "cam0_background.png"])
def test_a_file_that_is_not_used_is_named(tmp_path, caplog, stray):
    make(tmp_path, "calibration.toml", "cam0.mp4", "cam1.mp4", stray)
    opened(tmp_path)
    assert stray in caplog.text


@pytest.mark.parametrize("calibrated", [(64, 48), (48, 48)])
@pytest.mark.parametrize("background", [(64, 48), (48, 48)])
def test_non_square_pixels_suit_a_calibration_of_either_size(tmp_path, calibrated, background):
    make(tmp_path, "calibration.toml", size=calibrated)
    make(tmp_path, "cam0.mp4", "cam1.mp4", size=(48, 48), aspect=Fraction(4, 3))
    make(tmp_path, "background/cam0.mp4", size=(48, 48), aspect=Fraction(4, 3))
    if background[0] <= calibrated[0]:
        make(tmp_path, "background/cam1.png", size=background)
    take = opened(tmp_path)
    sizes = {first_images(file)[0].shape[1::-1] for file in (*take.videos, *take.backgrounds) if file}
    assert sizes == {take.rig[0].size} == {calibrated}


def test_a_video_that_is_named_after_a_camera_must_suit_it(tmp_path):
    make(tmp_path, "calibration.toml")
    make(tmp_path, "cam0.mp4", size=(64, 16))
    with pytest.raises(KinegraphError, match="another shape"):
        opened(tmp_path / "cam0.mp4")
