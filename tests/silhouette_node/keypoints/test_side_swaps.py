import numpy as np

from kinegraph_core.keypoints import SIDE_SWAPS
from silhouette_node.keypoints.side_swaps import mend_side_swaps
from stick_figure import keypoints_at


def test_swaps_are_undone_and_the_rest_is_left():
    truth = [keypoints_at(frame) for frame in range(30)]
    ways = {0: 1, 7: 2, 15: 3, 16: 3, 17: 3}
    given = [person[SIDE_SWAPS[ways.get(frame, 0)]] for frame, person in enumerate(truth)]
    given[22] = truth[22] = None
    mended = mend_side_swaps(given, 30.0)
    assert mended.pop(22) is truth.pop(22)
    np.testing.assert_array_equal(mended, truth)


def test_legs_that_cross_smoothly_are_no_swap():
    people = [keypoints_at(0) for _ in range(40)]
    for frame, person in enumerate(people):
        person[3:6, 0] = 100 + np.array([0, 15, 30]) * np.sin(frame / 5)
        person[9:12, 0] = 200 - person[3:6, 0]
    np.testing.assert_array_equal(mend_side_swaps(people, 30.0), people)
