import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.capture_volume import check_common_space, stage_centre
from staged_scene import far_cropped_cameras


def rig_of(*views):
    return Rig(tuple(Camera.looking_at(f"c{n}", *view, size=(640, 480), focal=500) for n, view in enumerate(views)))


@pytest.mark.parametrize(
    "views",
    [
        [((5, 2, 2), (1, 2, 1)), ((1, 6, 2), (1, 2, 1))],
        [((5, 2, 1), (1, 2, 1)), ((-3, 2, 1), (1, 2, 1))],
        [((5, 1, 1), (0, 1, 1)), ((5, 3, 1), (0, 3, 1))],
    ],
    ids=["crossing", "facing", "parallel"],
)
def test_every_camera_sees_the_centre(views):
    rig = rig_of(*views)
    check_common_space(rig)
    assert all(camera.sees(np.r_[stage_centre(rig), 1.0]) for camera in rig)


@pytest.mark.parametrize("focal", [3000, 4000])
def test_cropped_cameras_thirty_metres_away_are_accepted(focal):
    rig = far_cropped_cameras(focal)
    assert all(camera.matrix[0, 2] > camera.size[0] for camera in rig)
    assert stage_centre(rig) == pytest.approx([0, 0], abs=0.2)
    check_common_space(rig)


def test_a_camera_that_looks_away_is_named():
    with pytest.raises(KinegraphError, match="by c2 and"):
        check_common_space(rig_of(((4, 0, 2), (0, 0, 1)), ((3, 2, 2), (0, 0, 1)), ((6, 0, 2), (9, 0, 1))))
