import numpy as np
import pytest

from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.model import CAPSULES, SPHERE_INDEX, SPHERE_NAMES, STANDARD_BODY, STANDARD_SHAPE, Body
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE, other_side


def standing(body):
    pose = np.zeros(POSE_SIZE)
    pose[2] = body.hip_height
    return pose


@pytest.mark.parametrize("height", [1.1, 1.75, 2.05])
def test_a_standing_body_reaches_from_the_floor_to_its_height(height):
    body = Body.of_height(height)
    z = sphere_centres(body, standing(body))[:, 2]
    assert body.height == pytest.approx(height)
    assert (z - body.radii).min() == pytest.approx(0, abs=1e-9)
    assert (z + body.radii).max() == pytest.approx(height)


def test_girth_changes_the_surface_and_no_bone():
    stout = Body.of_height(girth=1.3)
    np.testing.assert_allclose(stout.offsets, STANDARD_BODY.offsets)
    np.testing.assert_allclose(stout.radii, 1.3 * STANDARD_BODY.radii)


def test_measurements_are_the_distances_between_joints():
    body = Body(STANDARD_SHAPE * np.random.default_rng(0).uniform(0.8, 1.2, len(STANDARD_SHAPE)))
    at = joint_positions(body, standing(body))
    for name, a, b in [
        ("thigh", "left_hip", "left_knee"),
        ("shin", "right_knee", "right_ankle"),
        ("upper_arm", "right_shoulder", "right_elbow"),
        ("forearm", "left_elbow", "left_wrist"),
        ("hip_width", "left_hip", "right_hip"),
        ("shoulder_width", "left_shoulder", "right_shoulder"),
    ]:
        assert np.linalg.norm(at[JOINT_INDEX[a]] - at[JOINT_INDEX[b]]) == pytest.approx(body[name])


def test_the_surface_is_symmetric_and_uses_every_sphere():
    centres = sphere_centres(STANDARD_BODY, standing(STANDARD_BODY))
    opposite = [SPHERE_INDEX[other_side(name)] for name in SPHERE_NAMES]
    np.testing.assert_allclose(centres[opposite] * (1, -1, 1), centres, atol=1e-12)
    assert set(CAPSULES.ravel()) == set(range(len(SPHERE_NAMES)))
