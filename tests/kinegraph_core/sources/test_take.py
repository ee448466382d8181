import cv2
import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.sources.take import open_take


@pytest.fixture
def folder(tmp_path):
    write_calibration(tmp_path / "calibration.toml", ring_of_cameras(2, size=(64, 48)))
    for name in ("cam0.mp4", "cam1.MP4"):
        with VideoWriter(tmp_path / name, (64, 48), 25) as writer:
            for _ in range(4):
                writer.write(np.zeros((48, 64, 3), np.uint8))
    (tmp_path / "background").mkdir()
    cv2.imwrite(str(tmp_path / "background/cam1.png"), np.zeros((48, 64, 3), np.uint8))
    return tmp_path


def test_files_follow_the_chosen_order(folder):
    take = open_take(SourceConfig(folder, cameras=("cam1", "cam0")))
    assert take.videos == (folder / "cam1.MP4", folder / "cam0.mp4")
    assert take.backgrounds == (folder / "background/cam1.png", None)
    assert (take.rig.names, take.fps, take.frames) == (("cam1", "cam0"), 25, 4)


def test_a_single_video_finds_its_camera(folder, caplog):
    assert open_take(SourceConfig(folder / "cam1.MP4")).rig.names == ("cam1",)
    dance = (folder / "cam0.mp4").rename(folder / "dance.mp4")
    assert open_take(SourceConfig(dance)).rig[0].guessed
    assert "matches no camera of calibration.toml" in caplog.text
    with pytest.raises(KinegraphError, match="named after no camera"):
        open_take(SourceConfig(dance, calibration=folder / "calibration.toml"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: (f / "cam0.mp4").unlink(), "no video for camera 'cam0'"),
        (lambda f: (f / "cam0.mp4").write_text("x"), "cam0.mp4 is damaged"),
        (lambda f: (f / "calibration.toml").unlink(), "has no calibration.toml"),
        (lambda f: write_calibration(f / "calibration.toml", ring_of_cameras(2, size=(640, 360))), "48 but .* 640x360"),
        (lambda f: cv2.imwrite(str(f / "background/cam0.png"), np.zeros((8, 8), np.uint8)), "cam0.png is 8x8"),
        (lambda f: (f / "background/cam1.png").write_text("x"), "cam1.png is damaged"),
    ],
)
def test_a_mistake_is_named(folder, spoil, message):
    spoil(folder)
    with pytest.raises(KinegraphError, match=message):
        open_take(SourceConfig(folder))


def test_an_unknown_source_or_camera(folder):
    with pytest.raises(KinegraphError, match=r"There is no .*nowhere"):
        open_take(SourceConfig(folder / "nowhere"))
    with pytest.raises(KinegraphError, match=r"no camera 'top'.*cam0, cam1"):
        open_take(SourceConfig(folder, cameras=("top",)))


def test_a_single_video_with_no_calibration_gets_an_upright_guessed_camera(folder):
    assert not open_take(SourceConfig(folder / "cam1.MP4")).rig[0].guessed
    (folder / "calibration.toml").unlink()
    take = open_take(SourceConfig(folder / "cam1.MP4"))
    (camera,) = take.rig
    assert (camera.guessed, camera.name, camera.size) == (True, "cam1", (64, 48))
    assert take.backgrounds == (folder / "background/cam1.png",)
    assert np.allclose(camera.rotation[1], (0, 0, -1)) and camera.sees(np.array([[0, 0, 0.0], [0, 0, 2]])).all()
    with pytest.raises(KinegraphError, match="no camera 'top'"):
        open_take(SourceConfig(folder / "cam1.MP4", cameras=("top",)))
    with pytest.raises(KinegraphError, match="Cannot read the calibration"):
        open_take(SourceConfig(folder / "cam1.MP4", calibration=folder / "nowhere.toml"))
