import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.body.kinematics import joint_frames, joint_positions, sphere_centres
from kinegraph_core.body.model import SPHERE_JOINTS, STANDARD_BODY
from kinegraph_core.body.poses import rotation_vectors
from kinegraph_core.body.skeleton import JOINT_INDEX, PARENTS, POSE_INDEX, POSE_SIZE


def test_frames_agree_with_a_chain_of_scipy_rotations(random_poses):
    positions, rotations = joint_frames(STANDARD_BODY, random_poses)
    vectors = rotation_vectors(random_poses)
    turns, places = [Rotation.from_rotvec(vectors[:, 0])], [random_poses[:, :3]]
    for joint, parent in enumerate(PARENTS[1:], 1):
        places.append(places[parent] + turns[parent].apply(STANDARD_BODY.offsets[joint]))
        turns.append(turns[parent] * Rotation.from_rotvec(vectors[:, joint]))
    np.testing.assert_allclose(positions, np.stack(places, axis=1), atol=1e-9)
    np.testing.assert_allclose(rotations, np.stack([turn.as_matrix() for turn in turns], axis=1), atol=1e-9)
    centres = [places[j] + turns[j].apply(c) for j, c in zip(SPHERE_JOINTS, STANDARD_BODY.centres, strict=True)]
    np.testing.assert_allclose(sphere_centres(STANDARD_BODY, random_poses), np.stack(centres, axis=1), atol=1e-9)


@pytest.mark.parametrize(
    ("angle", "degrees", "end", "forward"),
    [
        ("left_knee_ry", 90, "left_ankle", -STANDARD_BODY["shin"]),
        ("left_elbow_rz", -90, "left_wrist", STANDARD_BODY["forearm"]),
    ],
)
def test_hinges_bend_the_human_way(angle, degrees, end, forward):
    poses = np.zeros((2, POSE_SIZE))
    poses[1, POSE_INDEX[angle]] = np.radians(degrees)
    straight, bent = joint_positions(STANDARD_BODY, poses)[:, JOINT_INDEX[end], 0]
    assert bent - straight == pytest.approx(forward)


def test_any_leading_shape_and_type_is_taken(random_poses):
    expected = joint_positions(STANDARD_BODY, random_poses)
    grid = joint_positions(STANDARD_BODY, random_poses.reshape(4, 10, -1).astype(np.float32))
    np.testing.assert_allclose(grid.reshape(expected.shape), expected, atol=1e-5)
    np.testing.assert_array_equal(joint_positions(STANDARD_BODY, random_poses[3]), expected[3])
    assert joint_positions(STANDARD_BODY, random_poses[:0]).shape == (0, len(PARENTS), 3)
