import numpy as np
import pytest

from kinegraph_core.body.joint_angles import joint_angles
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_INDEX, POSE_SIZE


def standing(**degrees):
    pose = np.zeros(POSE_SIZE)
    for name, value in ({"left_shoulder_rx": -90, "right_shoulder_rx": 90} | degrees).items():
        pose[POSE_INDEX[name]] = np.radians(value)
    return pose


def nonzero(pose):
    return {name: round(values[0]) for name, values in joint_angles(pose[None]).items() if abs(values[0]) > 1e-3}


def test_standing_is_zero_and_a_t_pose_is_abduction():
    assert nonzero(standing()) == {}
    arms = {f"{side}_shoulder_{name}": 90 for side in ("left", "right") for name in ("abduction", "elevation")}
    assert nonzero(np.zeros(POSE_SIZE)) == arms


@pytest.mark.parametrize(
    ("slot", "turn", "angle", "tip", "way"),
    [
        ("left_hip_ry", -20, "left_hip_flexion", "left_knee", (1, 0, 0)),
        ("right_hip_ry", -20, "right_hip_flexion", "right_knee", (1, 0, 0)),
        ("right_hip_rx", -20, "right_hip_abduction", "right_knee", (0, -1, 0)),
        ("right_hip_rz", 20, "right_hip_rotation", "right_toe", (0, 1, 0)),
        ("left_knee_ry", 20, "left_knee_flexion", "left_ankle", (-1, 0, 0)),
        ("left_ankle_ry", -20, "left_ankle_dorsiflexion", "left_toe", (0, 0, 1)),
        ("left_ankle_rx", -20, "left_ankle_inversion", "left_toe", (0, -1, 0)),
        ("right_elbow_rz", 20, "right_elbow_flexion", "right_wrist", (1, 0, 0)),
        ("left_wrist_rx", -20, "left_wrist_flexion", "left_hand", (0, -1, 0)),
        ("left_wrist_rz", -20, "left_wrist_deviation", "left_hand", (1, 0, 0)),
        ("spine_ry", 20, "trunk_flexion", "neck", (1, 0, 0)),
        ("neck_rx", 20, "head_bending", "head_top", (0, -1, 0)),
        ("root_rz", 20, "pelvis_heading", "left_toe", (0, 1, 0)),
    ],
)
def test_a_positive_angle_moves_the_part_as_its_name_says(slot, turn, angle, tip, way):
    pose = standing(**{slot: turn})
    assert nonzero(pose) == {angle: 20}
    before, after = joint_positions(STANDARD_BODY, np.array([standing(), pose]))[:, JOINT_INDEX[tip]]
    assert (after - before) @ way > 0.02


def test_an_arm_swung_forward_from_a_t_pose_is_flexed_with_the_palm_down():
    angles = nonzero(standing(right_shoulder_rx=0, right_shoulder_rz=90))
    assert angles == {f"right_shoulder_{name}": 90 for name in ("flexion", "elevation", "rotation")}
