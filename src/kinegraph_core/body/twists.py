"""How fast each joint moves and turns, and how far its pose and its twist may be off."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import WRISTS
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.runtime.compiled import kernel

# In metres: stands in for the sigmas of a frame that has none.
_UNKNOWN_SIGMA = 1.0
# In radians: the standard deviation of an angle that may lie anywhere within half a turn, such as an unseen twist.
UNSEEN_ANGLE = np.pi / np.sqrt(12)
# A head's outline is nearly round, so its heading comes mostly from the shoulders.
_HEAD_HEADING = 0.5
# A velocity's RMS error is the root of a sum of squares: the joint's sigma times this rate in hertz, and this share
# of its speed. Both were fitted to the wrists' errors on rendered takes.
_SIGMA_RATE, _SPEED_SHARE = 12.0, 0.2
_TIPS = {"left_wrist": "left_hand", "right_wrist": "right_hand", "head": "head_top"}
END_EFFECTORS = tuple(_TIPS)
"""The joints that have a full covariance."""


@kernel
def _fill_twists(positions: Floats, rotations: Floats, rate: float, out: Floats) -> None:
    for j in range(len(out)):
        square = 0.0
        for axis in range(3):
            a, b, turn = (axis + 2) % 3, (axis + 1) % 3, 0.0
            for k in range(3):
                turn += rotations[1, j, a, k] * rotations[0, j, b, k] - rotations[1, j, b, k] * rotations[0, j, a, k]
            out[j, axis], out[j, 3 + axis] = rate * (positions[1, j, axis] - positions[0, j, axis]), turn / 2
            square += turn * turn / 4
        sine = np.sqrt(square) + 1e-12
        for axis in range(3):
            out[j, 3 + axis] *= rate * np.arcsin(min(sine, 1.0)) / sine


def twists_between(earlier: SkeletonFrame | None, later: SkeletonFrame) -> Floats:
    """(joints, 6): each joint's mean linear and angular velocity, in the world's axes; zero with no earlier frame.

    Both poses are given the later body, so that a new measurement of it is no motion.
    """
    out = np.zeros((len(JOINT_NAMES), 6))
    if earlier is not None and earlier.stamp < later.stamp:
        positions, rotations = joint_frames(later.body, np.array([earlier.pose, later.pose]))
        _fill_twists(positions, rotations, NANOSECONDS / (later.stamp - earlier.stamp), out)
    return out


def _along(direction: Floats, along: float, across: float) -> Floats:
    """The covariance with one standard deviation along a unit direction, and another across it."""
    return (along**2 - across**2) * np.outer(direction, direction) + across**2 * np.eye(3)


def covariances(frame: SkeletonFrame, joint: str, rotation: Floats, twist: Floats) -> Floats:
    """(2, 6, 6) for one of `END_EFFECTORS`: of its pose and of its twist, both in the world's axes.

    Args:
        rotation, twist: The joint's own, in the world.
    """
    index, tip, body = JOINT_INDEX[joint], JOINT_INDEX[_TIPS[joint]], frame.body
    sigmas = np.full(len(JOINT_NAMES), _UNKNOWN_SIGMA) if frame.sigmas is None else frame.sigmas
    depth = np.zeros(3) if frame.depth_error is None else frame.depth_error
    # All joints share the error in depth, so it neither tilts a bone nor makes it seem to move.
    own, at_tip = np.sqrt(np.maximum(sigmas[[index, tip]] ** 2 - depth @ depth, 1e-4)).tolist()
    bone, length = _bone(body, tip, rotation)
    tilt = min(float(np.hypot(own, at_tip)) / np.sqrt(3) / length, UNSEEN_ANGLE)
    turn = _along(bone, max(_HEAD_HEADING, tilt) if joint == "head" else UNSEEN_ANGLE, tilt)
    if frame.hands and index in WRISTS and np.isfinite(measured := frame.hands.sigmas[WRISTS.index(index)]):
        turn = min(measured, UNSEEN_ANGLE) ** 2 * np.eye(3)
    out = np.zeros((2, 6, 6))
    out[0, :3, :3], out[0, 3:, 3:] = np.outer(depth, depth) + own**2 / 3 * np.eye(3), turn
    out[1, :3, :3] = ((_SIGMA_RATE * own) ** 2 + _SPEED_SHARE**2 * (twist[:3] @ twist[:3])) / 3 * np.eye(3)
    out[1, 3:, 3:] = _SIGMA_RATE**2 * turn
    return out


def _bone(body: Body, tip: int, rotation: Floats) -> tuple[Floats, float]:
    length = float(np.linalg.norm(body.offsets[tip]))
    return rotation @ body.offsets[tip] / length, length
