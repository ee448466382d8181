import numpy as np
import pytest

from board_scene import differences, film, lying, three_cameras
from camera_sync.calibration import quality
from camera_sync.calibration.board import Board
from camera_sync.calibration.carried_board import placed
from camera_sync.calibration.corners import follow_corners
from camera_sync.calibration.from_board import calibrate_from_board
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig

AROUND = Rig(
    tuple(
        Camera.looking_at(f"cam{n}", (1.5 * np.cos(a), 1.5 * np.sin(a), 1.6), (0, 0, 0), size=(480, 360), focal=500)
        for n, a in enumerate((0.3, 2.2, 4.1))
    )
)


def calibrated(board):
    """From a board that only lies on the floor."""
    pixels = np.array([list(follow_corners(board, film(camera, board, lying(1)))) * 3 for camera in AROUND])
    return calibrate_from_board(board, AROUND, np.concatenate([pixels, 0 * pixels], axis=-1), [True] * 3)


def test_the_colours_settle_the_direction_of_a_resting_board():
    bundle = calibrated(Board(10, 7, 0.08))
    assert differences(bundle.rig, AROUND)[0] < 0.01 and quality.loosely_fixed(bundle) is None


def test_a_small_board_is_found_with_a_warning():
    bundle = calibrated(Board(6, 5, 0.035))
    assert differences(bundle.rig, AROUND)[0] < 0.15 and "too small" in quality.loosely_fixed(bundle)


@pytest.mark.parametrize("board", [Board(7, 5, 0.1), Board(6, 6, 0.1), Board(5, 5, 0.1)], ids=str)
def test_a_symmetric_board_that_rests_is_refused(board):
    pixels = np.array([camera.project(placed(board.points, lying(3))) for camera in three_cameras()])
    with pytest.raises(KinegraphError, match="looks the same when it is turned"):
        calibrate_from_board(board, three_cameras(), np.concatenate([pixels, 0 * pixels], axis=-1), [True] * 3)


def test_a_part_of_a_larger_board_is_not_taken_for_the_board():
    images = film(AROUND[0], Board(10, 7, 0.08), lying(1))
    assert np.isnan(next(follow_corners(Board(9, 7, 0.08), images))).all()
