import numpy as np
import pytest

from board_scene import differences, lying, three_cameras, waved
from camera_sync.calibration import floor, quality
from camera_sync.calibration.board import Board
from camera_sync.calibration.bundle import Bundle
from camera_sync.calibration.carried_board import placed
from camera_sync.calibration.from_board import calibrate_from_board, find_intrinsics
from camera_sync.calibration.tracks import Track, find_delays
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Rig

CHARUCO, CHESSBOARD = Board(4, 5, 0.1, "DICT_4X4_50"), Board(5, 5, 0.1)
TIMES = np.arange(50) / 8


def tracks(board, rig, delays=(0, 0, 0)):
    rng = np.random.default_rng(0)
    pixels = [c.project(placed(board.points, waved(TIMES + delay))) for c, delay in zip(rig, delays, strict=True)]
    return [Track((640, 480), TIMES, own + rng.normal(0, 0.1, own.shape)) for own in pixels]


def views_of(*arguments):
    return np.array([track.with_speeds().values for track in tracks(*arguments)])


@pytest.mark.parametrize("fisheye", [False, True])
def test_finds_lenses_and_places_in_spite_of_wrong_corners_and_late_shutters(fisheye):
    truth = three_cameras(fisheye=fisheye)
    views = views_of(CHARUCO, truth, (0, 0.012, -0.01))
    views[:, ::7, 3, :2] += 15
    views[0, :15] = views[2, 35:] = np.nan
    lenses = [
        find_intrinsics(CHARUCO, c.name, c.size, v, fisheye=fisheye).rig[0] for c, v in zip(truth, views, strict=True)
    ]
    rig = calibrate_from_board(CHARUCO, Rig(tuple(lenses)), views, [False] * 3).rig
    metres, degrees = differences(rig, truth)
    assert metres < 0.005 and degrees < 0.4
    assert [c.focal for c in rig] == pytest.approx([c.focal for c in truth], rel=0.005)


def test_matches_a_chessboard_that_each_view_numbers_from_another_corner():
    truth, rng = three_cameras(), np.random.default_rng(1)
    views = np.array([[v[CHESSBOARD.turns[rng.integers(4)]] for v in own] for own in views_of(CHESSBOARD, truth)])
    bundle = calibrate_from_board(CHESSBOARD, truth, views, [True] * 3)
    assert differences(bundle.rig, truth)[0] < 0.002 and np.nanmax(bundle.errors) < 1
    assert all((a.matrix == b.matrix).all() for a, b in zip(bundle.rig, truth, strict=True))


def test_names_a_camera_that_shares_no_view():
    views = views_of(CHARUCO, three_cameras())
    views[:2, 25:] = views[2, :25] = np.nan
    with pytest.raises(KinegraphError, match=r"cam2 and cam., cam. hardly ever see"):
        calibrate_from_board(CHARUCO, three_cameras(), views, [True] * 3)


def test_a_board_that_never_moves_gives_no_lens():
    with pytest.raises(KinegraphError, match="in 1 different poses"):
        find_intrinsics(CHARUCO, "cam0", (640, 480), views_of(CHARUCO, three_cameras())[0, [0] * 30])


def test_finds_late_starts_and_leaves_true_ones():
    delays = find_delays(tracks(CHARUCO, three_cameras(), (0, 0, 1.27)))
    assert delays[1] == 0 and delays[2] == pytest.approx(1.27, abs=0.01)


def test_finds_the_late_start_of_a_camera_that_numbers_a_chessboard_backwards():
    first, second, _ = tracks(CHESSBOARD, three_cameras(), (0, 0.37, 0))
    backwards = Track(second.size, second.times, second.values[:, ::-1])
    assert find_delays([first, backwards], CHESSBOARD.turns) == pytest.approx([0, 0.37], abs=0.01)


def test_refuses_cameras_that_disagree():
    rig, points = three_cameras(), placed(CHARUCO.points, waved(TIMES))
    with pytest.raises(KinegraphError, match="cam1 disagrees"):
        quality.check(
            Bundle(rig, points, views_of(CHARUCO, rig, (0, 0.2, 0))[..., :2], np.zeros(3)), quality.BOARD_LIMITS
        )


def test_a_board_on_a_table_is_no_floor():
    poses = np.r_[waved(TIMES[:35]), lying(15)]
    poses[35:, 5] = 0.9
    points = placed(CHARUCO.points, poses)
    assert floor.floor_from_board(Bundle(three_cameras(), points, np.zeros(0), np.zeros(3)), TIMES, points) is None
