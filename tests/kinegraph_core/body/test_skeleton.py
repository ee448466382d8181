import numpy as np

from kinegraph_core.body.poses import mirrored
from kinegraph_core.body.skeleton import (
    JOINT_NAMES,
    LIMB_JOINTS,
    LOWER_LIMITS,
    PARENTS,
    POSE_SIZE,
    ROTATION_SLOTS,
    UPPER_LIMITS,
    other_side,
)


def test_parents_come_before_their_children():
    assert PARENTS[0] == -1
    assert all(0 <= parent < joint for joint, parent in enumerate(PARENTS) if joint)


def test_every_rotation_in_a_pose_belongs_to_one_joint():
    assert sorted(ROTATION_SLOTS[ROTATION_SLOTS >= 0]) == list(range(3, POSE_SIZE))


def test_the_rest_pose_is_allowed_and_limits_are_symmetric():
    assert (LOWER_LIMITS < 0).all() and (UPPER_LIMITS > 0).all()
    limits = np.array([LOWER_LIMITS, UPPER_LIMITS])
    np.testing.assert_array_equal(np.sort(mirrored(limits), axis=0), limits)


def test_the_limb_joints_are_those_that_joints_csv_promises():
    parts = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
    assert {JOINT_NAMES[joint] for joint in LIMB_JOINTS} == {f"{s}_{part}" for s in ("left", "right") for part in parts}


def test_other_side():
    assert [other_side(name) for name in ("left_upper_arm", "right_toe", "head_top")] == [
        "right_upper_arm",
        "left_toe",
        "head_top",
    ]
