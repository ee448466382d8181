"""The body as rigid segments with mass."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import JOINT_INDEX

# Each row gives a segment's two ends and its fraction of an average adult's mass. The segments across the hips and the
# shoulders give the trunk its inertia about the vertical.
_SEGMENTS = (
    ("pelvis", "neck", 0.297),
    ("left_hip", "right_hip", 0.1),
    ("left_shoulder", "right_shoulder", 0.1),
    ("neck", "head_top", 0.081),
    *(
        (f"{side}_{start}", f"{side}_{end}", mass)
        for side in ("left", "right")
        for start, end, mass in (
            ("shoulder", "elbow", 0.028),
            ("elbow", "wrist", 0.022),
            ("hip", "knee", 0.1),
            ("knee", "ankle", 0.0465),
            ("ankle", "toe", 0.0145),
        )
    ),
)
_STARTS, _ENDS = np.array([(JOINT_INDEX[start], JOINT_INDEX[end]) for start, end, _ in _SEGMENTS]).T
_MASSES = np.array([mass for *_, mass in _SEGMENTS])


def centre_of_gravity(joints: Floats) -> Floats:
    """(..., 3), from joint positions (..., joints, 3)."""
    return _MASSES @ (joints[..., _STARTS, :] + joints[..., _ENDS, :]) / 2


def inertial_coordinates(joints: Floats) -> Floats:
    """(..., 2 * segments, 3), in which squared distance is the kinetic energy of a change.

    They are each segment's centre, weighted by its mass, and its direction, by a rod's moment of inertia.
    """
    starts, ends = (joints[..., which, :] * np.sqrt(_MASSES)[:, None] for which in (_STARTS, _ENDS))
    return np.concatenate([(starts + ends) / 2, (ends - starts) / np.sqrt(12)], axis=-2)
