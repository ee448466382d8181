import cv2
import numpy as np
import pytest

from board_scene import differences, film, lying, three_cameras, waved
from camera_sync.calibration.board import Board
from kinegraph.cli import main
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.video_writer import VideoWriter

BOARD, FPS = Board(4, 5, 0.12, "DICT_4X4_50"), 6
TRUTH = three_cameras().select(["cam0", "cam2"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The board is waved and then laid on the floor. The last camera starts three frames late."""
    folder, poses = tmp_path_factory.mktemp("board"), np.r_[waved(np.arange(20) / 4), lying(7)]
    for camera, start in zip(TRUTH, (0, 3), strict=True):
        with VideoWriter(folder / f"{camera.name}.mp4", camera.size, FPS) as video:
            for image in film(camera, BOARD, poses[start:]):
                video.write(image)
    return folder


def test_calibrates_from_videos_and_the_size_of_a_square(folder, tmp_path, capsys):
    assert main(["calibrate", str(folder), "--square", "120", "--out", str(tmp_path / "rig.toml")]) == 0
    rig, truth = read_calibration(tmp_path / "rig.toml"), TRUTH
    metres, degrees = differences(rig, truth)
    assert rig.names == truth.names and metres < 0.01 and degrees < 0.5
    assert [c.position[2] for c in rig] == pytest.approx([c.position[2] for c in truth], abs=0.015)
    assert "where the board lay" in capsys.readouterr().out
    assert cv2.imread(str(tmp_path / "rig.png")).std() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Pass --square MM"),
        (["--square", "0.05"], "millimetres"),
        (["--square", "50", "--height", "1.8"], "Choose one"),
        (["--square", "50", "--cameras", "cam7"], "no video named 'cam7'"),
        (["--square", "50", "--chessboard", "9"], "as in 9x6"),
        (["--height", "1.8", "--cameras", "cam0"], "two or more"),
    ],
)
def test_a_failed_run_says_why_and_keeps_the_old_calibration(folder, tmp_path, capsys, options, message):
    (out := tmp_path / "calibration.toml").write_text("old")
    assert main(["calibrate", str(folder), "--out", str(out), *options]) == 2
    assert message in capsys.readouterr().err
    assert out.read_text() == "old" and list(tmp_path.iterdir()) == [out]
