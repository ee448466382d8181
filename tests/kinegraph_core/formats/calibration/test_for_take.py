import shutil
from dataclasses import replace

import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.calibration.for_take import fitted_to_video, intrinsics_for, rig_of_folder, rig_of_video
from kinegraph_core.geometry.camera import Rig

RIG = ring_of_cameras()


def take_with(folder, cameras, videos):
    write_calibration(folder / "Calib_1.TOML", Rig(tuple(replace(RIG[n], name=c) for n, c in enumerate(cameras))))
    for stem in videos:
        (folder / f"{stem}.mp4").touch()
    return SourceConfig(folder)


@pytest.mark.parametrize(
    ("cameras", "videos"),
    [
        (("cam_0", "cam_1", "cam_2"), ("cam0", "Cam1", "CAM-02")),
        (("2", "1", "10"), ("cam02", "cam01", "cam10")),
        (("cam_0", "cam_1", "cam_2"), ("port_0", "port_1", "port_2")),
        (("A", "B", "C"), ("vid01-camA", "vid01-camB", "vid01-camC")),
        (("26413", "21710", "21711"), ("run_Miqus_1_26413", "run_Miqus_2_21710", "run_Miqus_3_21711")),
        (("1", "2", "3"), ("take1_cam1", "take1_cam2", "take1_cam3")),
    ],
)
def test_cameras_take_the_names_of_their_videos(tmp_path, caplog, cameras, videos):
    config = take_with(tmp_path, cameras, videos)
    rig = rig_of_folder(config, tmp_path)
    assert rig.names == videos and f"{cameras[0]} is {videos[0]}" in caplog.text
    np.testing.assert_allclose(rig.packed, RIG.packed, atol=1e-9)
    assert rig_of_folder(replace(config, cameras=(videos[2], cameras[0])), tmp_path).names == (videos[2], videos[0])


def test_numbers_that_are_shifted_by_one_pair_nothing(tmp_path):
    config = take_with(tmp_path, ("cam_0", "cam_1", "cam_2"), ("cam1", "cam2", "cam3"))
    assert rig_of_folder(config, tmp_path).names == ("cam_0", "cam_1", "cam_2")


def test_a_resized_video_scales_the_lens_and_another_shape_is_refused(tmp_path, caplog):
    camera, point = replace(RIG[0], size=(640, 480)), np.array([0.3, 0.2, 1.4])
    half = fitted_to_video(camera, tmp_path, (320, 240))
    np.testing.assert_allclose(half.project(point) + 0.5, (camera.project(point) + 0.5) / 2)
    padded = fitted_to_video(camera, tmp_path, (632, 480))
    assert padded.size == (632, 480) and (padded.matrix == camera.matrix).all()
    assert "resized" in caplog.text and "padding" in caplog.text
    with pytest.raises(KinegraphError, match="another shape"):
        fitted_to_video(camera, tmp_path, (640, 360))


def test_a_lens_serves_one_camera_and_takes_its_size_from_the_video(tmp_path, filmed_take):
    video = tmp_path / "dance.mp4"
    shutil.copy(next(filmed_take.folder.glob("*.mp4")), video)
    (lens := tmp_path / "webcam.yml").write_text("camera_matrix: [400, 0, 150, 0, 400, 125, 0, 0, 1]\ndist: []")
    for camera in (*rig_of_video(SourceConfig(video), video, (320, 240)), *intrinsics_for(lens, [video])):
        assert (camera.name, camera.size, camera.focal, camera.guessed) == ("dance", (320, 240), 400, True)
    (tmp_path / "other.mp4").touch()
    with pytest.raises(KinegraphError, match="lacks the cameras' rotations"):
        rig_of_folder(SourceConfig(tmp_path), tmp_path)
    lens.write_text(lens.read_text().replace("150", "320"))
    with pytest.raises(KinegraphError, match="states no size"):
        rig_of_video(SourceConfig(video), video, (320, 240))


def test_a_studios_calibration_serves_the_cameras_that_have_a_video(tmp_path, shared):
    for name in ("intri", "extri"):
        shutil.copy(shared / f"formats/easymocap_{name}.yml", tmp_path / f"{name}.yml")
    rig = rig_of_folder(SourceConfig(shared / "real/turning", calibration=tmp_path), shared / "real/turning")
    assert {camera.name: camera.size for camera in rig} == dict.fromkeys(("1", "5", "13", "21"), (1024, 1024))
