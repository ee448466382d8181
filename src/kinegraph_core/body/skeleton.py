"""The one skeleton: its joints, their degrees of freedom and the layout of a pose vector.

The rest pose is a T-pose, palms down, facing +x with +y to the left and +z up; every joint's frame is then
parallel to the world's. A pose is a vector of `POSE_SIZE` numbers:

    [0:3]  position of the pelvis, midway between the hip joints (m, world frame)
    [3:6]  rotation vector of the pelvis (rad, world frame)
    [6:]   the free components of each joint's rotation vector (rad, parent frame), in the order of `POSE_NAMES`

Rotation vectors have no gimbal lock within human ranges, and nearby poses blend linearly.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Joint:
    """A joint, with the range in degrees of each free component of its rotation vector. Tips have none."""

    name: str
    parent: str | None
    ranges: dict[str, tuple[float, float]]


_TRUNK = (
    Joint("pelvis", None, {}),
    Joint("spine", "pelvis", {"x": (-35, 35), "y": (-35, 65), "z": (-30, 30)}),
    Joint("chest", "spine", {"x": (-30, 30), "y": (-35, 45), "z": (-40, 40)}),
    Joint("neck", "chest", {"x": (-35, 35), "y": (-45, 50), "z": (-45, 45)}),
    Joint("head", "neck", {"x": (-30, 30), "y": (-45, 40), "z": (-45, 45)}),
    Joint("head_top", "head", {}),
)
_LEFT_LIMBS = (
    Joint("left_clavicle", "chest", {"x": (-12, 40), "z": (-30, 25)}),
    Joint("left_shoulder", "left_clavicle", {"x": (-125, 110), "y": (-140, 110), "z": (-140, 70)}),
    Joint("left_elbow", "left_shoulder", {"z": (-155, 2)}),
    Joint("left_wrist", "left_elbow", {"x": (-75, 75), "y": (-140, 140), "z": (-45, 45)}),
    Joint("left_hand", "left_wrist", {}),
    Joint("left_hip", "pelvis", {"x": (-45, 90), "y": (-135, 50), "z": (-55, 80)}),
    Joint("left_knee", "left_hip", {"y": (-2, 160)}),
    Joint("left_ankle", "left_knee", {"x": (-35, 35), "y": (-55, 70), "z": (-40, 45)}),
    Joint("left_toe", "left_ankle", {}),
)


def other_side(name: str) -> str:
    """The name of the matching part on the other side of the body; a central part's own."""
    side, _, part = name.partition("_")
    return {"left": f"right_{part}", "right": f"left_{part}"}.get(side, name)


def _mirrored(joint: Joint) -> Joint:
    ranges = {axis: (low, high) if axis == "y" else (-high, -low) for axis, (low, high) in joint.ranges.items()}
    return Joint(other_side(joint.name), other_side(joint.parent or ""), ranges)


JOINTS = (*_TRUNK, *_LEFT_LIMBS, *map(_mirrored, _LEFT_LIMBS))
JOINT_NAMES = tuple(joint.name for joint in JOINTS)
JOINT_INDEX = {name: index for index, name in enumerate(JOINT_NAMES)}
PARENTS = np.array([JOINT_INDEX[joint.parent] if joint.parent else -1 for joint in JOINTS])
"""Each joint's parent, which always comes before it."""

LIMB_JOINTS = np.array(
    [
        JOINT_INDEX[f"{side}_{part}"]
        for side in ("left", "right")
        for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
    ]
)
"""The twelve joints that detectors and reference systems agree on."""

ROOT_SIZE = 6
POSE_NAMES = (
    *(f"root_{part}" for part in ("x", "y", "z", "rx", "ry", "rz")),
    *(f"{joint.name}_r{axis}" for joint in JOINTS for axis in joint.ranges),
)
POSE_INDEX = {name: index for index, name in enumerate(POSE_NAMES)}
POSE_SIZE = len(POSE_NAMES)

ROTATION_SLOTS = np.array(
    [[3, 4, 5], *([POSE_INDEX.get(f"{name}_r{axis}", -1) for axis in "xyz"] for name in JOINT_NAMES[1:])]
)
"""(joints, 3): where each component of a joint's rotation vector lies in a pose; -1 where it is fixed at zero."""

LOWER_LIMITS, UPPER_LIMITS = np.radians(
    [(-np.inf, np.inf)] * ROOT_SIZE + [limits for joint in JOINTS for limits in joint.ranges.values()]
).T.copy()
