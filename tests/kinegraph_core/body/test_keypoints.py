import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.body.keypoints import (
    KEYPOINT_NAMES,
    SIDE_SWAPS,
    from_layout,
    guess_layout,
    keypoint_positions,
    triangulate_person,
)
from marked_joints import in_layout, marked
from staged_scene import BODY, standing

RIG = ring_of_cameras(4)


@pytest.mark.parametrize("view", [0, 2])
@pytest.mark.parametrize("swap", SIDE_SWAPS[1:])
def test_triangulation_outvotes_a_swapped_view_and_a_wrong_joint(view, swap):
    views = marked(RIG, BODY, standing(0.3))
    views[view] = views[view][swap]
    views[1][2, :2] += 60
    points, shares = triangulate_person(RIG, views)
    assert points == pytest.approx(keypoint_positions(BODY, standing(0.3)), abs=1e-3)
    assert shares[1] < shares[3] == 1


def test_one_view_gives_no_points():
    points, shares = triangulate_person(RIG, [marked(RIG, BODY, standing())[0], None, None, None])
    assert np.isnan(points).all() and not shares.any()


def test_doubtful_and_broken_joints_are_missing():
    rows = np.array([[1, 2, 0.0], [np.inf, 2, 1], [1, 2, np.nan], [5, 6, 7]])
    keypoints = from_layout(KEYPOINT_NAMES[:4], rows)
    assert keypoints[3].tolist() == [5, 6, 1]
    assert np.flatnonzero(keypoints[:, 2]).tolist() == np.flatnonzero(np.isfinite(keypoints[:, 0])).tolist() == [3]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_recognized(layout):
    assert set(KEYPOINT_NAMES[:12]) <= set(LAYOUTS[layout])
    assert len(LAYOUTS[layout]) == int(layout.split("_")[1].rstrip("b"))
    for view in marked(RIG, BODY, standing()):
        assert guess_layout([in_layout(view, layout)]) == layout
