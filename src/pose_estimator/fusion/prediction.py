"""Where the body will be in a frame, given the frames next to it."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.optimization.posed import Posed, stepped
from kinegraph_core.optimization.solver import Term
from kinegraph_core.optimization.terms import AngleTerm, PointTerm
from kinegraph_core.runtime.compiled import kernel

# The prediction keeps this share of the last velocity.
MOMENTUM = 0.75
# The standard deviations of joints (m) and angles (rad) from their prediction, for each second between frames.
POINT_DRIFT, ANGLE_DRIFT = 0.75, 4.5
_JOINTS, _DRIFTS = np.arange(len(JOINT_NAMES)), np.full(len(JOINT_NAMES), POINT_DRIFT)


@kernel
def _carried_on(before: Floats, last: Floats, turned: Floats, now: Floats, share: float) -> tuple[Floats, Floats]:
    """From two poses and their joints' rotations: the pose after a share of their step, and the angles half way."""
    step, angles = last.copy(), last.copy()
    for k in range(len(step)):
        step[k] = share * (last[k] - before[k])
        angles[k] += step[k] / 2
    for axis in range(3):
        i, j, step[3 + axis] = (axis + 2) % 3, (axis + 1) % 3, 0.0
        for k in range(3):
            step[3 + axis] += share * (now[0, i, k] * turned[0, j, k] - now[0, j, k] * turned[0, i, k]) / 2
    return stepped(last, step), angles


def predicted(recent: list[tuple[int, Posed]], stamp: int, looseness: float = 1.0) -> tuple[Floats, list[Term]]:
    """A pose to start from, and the terms that keep the motion smooth, from one or two stamped frames.

    `looseness` multiplies how far the joints may stray from it.
    """
    (earlier, before), (later, last) = recent[0], recent[-1]
    share = MOMENTUM * min((stamp - later) / (later - earlier), 2.0) if later != earlier else 0.0
    start, angles = _carried_on(before.pose, last.pose, before.rotations, last.rotations, share)
    seconds = max(abs(stamp - later) / NANOSECONDS, 0.02)
    joints = last.joints + share * (last.joints - before.joints)
    return start, [
        PointTerm(_JOINTS, joints, looseness * seconds * _DRIFTS, outlier=1.5),
        AngleTerm(angles, ANGLE_DRIFT * seconds),
    ]
