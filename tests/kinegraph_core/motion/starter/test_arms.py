import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.motion.starter.arms import arm


@pytest.mark.parametrize(
    ("elevation", "azimuth", "direction"),
    [(0, 0, (0, 0, -1)), (90, 0, (0, 1, 0)), (90, 90, (1, 0, 0)), (180, 30, (0, 0, 1)), (30, -90, (-0.5, 0, -0.866))],
)
@pytest.mark.parametrize("twist", [0, 40])
def test_the_upper_arm_points_where_it_is_told_whatever_its_twist(elevation, azimuth, direction, twist):
    shoulder = Rotation.from_rotvec(arm(elevation, azimuth, 0, twist)[:3], degrees=True)
    np.testing.assert_allclose(shoulder.apply((0, 1, 0)), direction, atol=1e-3)


def test_an_outward_twist_turns_the_forearm_up():
    forearms = [Rotation.from_rotvec(arm(90, 0, 90, twist)[:3], degrees=True).apply((1, 0, 0)) for twist in (-22, 68)]
    np.testing.assert_allclose(forearms, [(1, 0, 0), (0, 0, 1)], atol=1e-6)
