import io

import numpy as np
import pytest
import yourdfpy
from scipy.spatial.transform import Rotation

from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_INDEX, POSE_NAMES, POSE_SIZE
from kinegraph_ros.rep155.human import Human

BODY = Body.of_height(1.9)
HUMAN = Human(BODY)
PARTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
LIMBS = {f"{side[0]}_{part}": JOINT_INDEX[f"{side}_{part}"] for side in ("left", "right") for part in PARTS}


@pytest.fixture(scope="module")
def robot():
    return yourdfpy.URDF.load(io.StringIO(HUMAN.urdf("ab")), load_meshes=False)


def matrix(row):
    return np.block([[Rotation.from_quat(row[3:]).as_matrix(), row[:3, None]], [np.eye(4)[3]]])


def posed(robot, pose):
    """Each link in the world, by the URDF and the angles, which must agree with the transforms."""
    angles, transforms = HUMAN.state(pose)
    robot.update_cfg({f"{name}_ab": angle for name, angle in zip(HUMAN.hinges, angles, strict=True)})
    frames = {"body": matrix(transforms[0])}
    for link, row in zip(HUMAN.links, transforms[1:], strict=True):
        frames[link.name] = frames["body"] @ robot.get_transform(f"{link.name}_ab", "body_ab")
        assert np.abs(frames[link.name] - frames[link.parent] @ matrix(row)).max() < 1e-6
    return frames


def errors(robot, pose):
    frames, positions = posed(robot, pose), joint_frames(BODY, pose)[0]
    return np.array([np.linalg.norm(frames[name][:3, 3] - positions[joint]) for name, joint in LIMBS.items()])


def test_any_pose_of_limbs_and_head_is_reproduced(robot, random_poses):
    random_poses[:, [any(part in name for part in ("spine", "chest", "clavicle")) for name in POSE_NAMES]] = 0
    for pose in random_poses[:15]:
        assert errors(robot, pose).max() < 0.002
        assert (
            np.abs(posed(robot, pose)["head"][:3, :3] - joint_frames(BODY, pose)[1][JOINT_INDEX["head"]]).max() < 1e-6
        )


def test_a_dancer_is_followed_within_what_a_rigid_trunk_allows(robot, filmed_take):
    found = np.array([errors(robot, pose) for pose in filmed_take.poses[::9]])
    assert found.mean() < 0.015
    # No error arises within a limb: its end is as near as its shoulder or hip, or nearer.
    assert (found[:, 2::3] <= found[:, ::3] + 1e-6).all()


@pytest.mark.parametrize(
    "turns, expected",
    [
        ({"left_shoulder_rx": -1.0}, {"l_p_shoulder": np.pi / 2 - 1, "r_p_shoulder": np.pi / 2, "l_y_shoulder": 0}),
        ({"left_shoulder_rz": -1.0, "right_shoulder_rz": 1.0}, {"l_y_shoulder": 1, "r_y_shoulder": 1}),
        ({"left_elbow_rz": -1.0, "right_elbow_rz": 1.0}, {"l_elbow": 1, "r_elbow": 1, "r_r_shoulder": 0}),
        ({"left_hip_ry": -1.0, "right_knee_ry": 1.0}, {"l_r_hip": 1, "r_knee": -1}),
        ({"left_hip_rx": 0.5, "right_hip_rx": -0.5}, {"l_p_hip": 0.5, "r_p_hip": 0.5}),
        ({"left_hip_rz": 0.5, "right_hip_rz": 0.5}, {"l_y_hip": -0.5, "r_y_hip": -0.5}),
    ],
)
def test_angles_have_the_signs_of_human_description(turns, expected):
    pose = np.zeros(POSE_SIZE)
    pose[[POSE_INDEX[name] for name in turns]] = list(turns.values())
    angles = dict(zip(HUMAN.hinges, HUMAN.state(pose)[0], strict=True))
    # At rest the shoulders lie ahead of the hips, so the torso leans by 0.05, which the arms make up for.
    assert {name: angles[name] for name in expected} == pytest.approx(expected, abs=0.1)
