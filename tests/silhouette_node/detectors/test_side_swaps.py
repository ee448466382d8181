import numpy as np

from kinegraph_core.body.keypoints import SIDE_SWAPS
from silhouette_node.detectors.side_swaps import undo_side_swaps
from stick_figure import keypoints_at


def test_swaps_are_undone_and_the_rest_is_left():
    truth = [keypoints_at(frame) for frame in range(30)]
    ways = {0: 1, 7: 2, 15: 3, 16: 3, 17: 3}
    given = [person[SIDE_SWAPS[ways.get(frame, 0)]] for frame, person in enumerate(truth)]
    given[22] = truth[22] = None
    mended = undo_side_swaps(given, 30.0)
    assert mended.pop(22) is truth.pop(22)
    np.testing.assert_array_equal(mended, truth)


def striding():
    """Legs seen from the side, which cross every 16 frames."""
    people = np.array([keypoints_at(0)] * 64)
    people[:, 3:6, 0] = 100 + np.outer(np.sin(np.arange(64) * np.pi / 16), [0, 15, 30])
    people[:, 9:12, 0] = 200 - people[:, 3:6, 0]
    return people


def test_legs_that_cross_smoothly_are_no_swap():
    np.testing.assert_array_equal(undo_side_swaps(striding(), 30.0), striding())


def test_legs_that_change_sides_as_they_cross_are_put_back():
    given = striding()
    given[17:32] = given[17:32, SIDE_SWAPS[1]]
    np.testing.assert_allclose(undo_side_swaps(given, 30.0), striding())


def test_a_gradual_swap_is_undone_and_the_legs_in_between_are_hidden():
    truth, given = striding(), striding()
    share = np.interp(np.arange(64), [22, 25, 38, 41], [0, 1, 1, 0])[:, None, None]
    given += share * (given[:, SIDE_SWAPS[1]] - given)
    mended, between = np.array(undo_side_swaps(given, 30.0)), [23, 24, 39, 40]
    np.testing.assert_allclose(np.delete(mended, between, axis=0), np.delete(truth, between, axis=0))
    assert not mended[between][:, [4, 5, 10, 11], 2].any()
    np.testing.assert_allclose(mended[between, :4], truth[between, :4])


def test_hips_that_face_away_from_the_shoulders_throughout_are_turned():
    truth = [keypoints_at(frame) for frame in range(30)]
    np.testing.assert_array_equal(undo_side_swaps([person[SIDE_SWAPS[1]] for person in truth], 30.0), truth)


def test_true_strides_at_a_low_rate_are_left():
    np.testing.assert_array_equal(undo_side_swaps(striding()[::5], 10.0), striding()[::5])
