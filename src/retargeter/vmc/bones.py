"""A skeleton as the local transforms of Unity's `HumanBodyBones`, in Unity's left-handed axes.

In a T-pose every rotation is the identity, as on the normalized skeleton of a VRM avatar.
"""

from collections.abc import Iterator

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import DIGITS, SIDES, grips_of, hand_shape
from kinegraph_core.body.humanoid import HUMANOID_NAMES
from kinegraph_core.body.poses import rotation_vectors
from kinegraph_core.body.skeleton import PARENTS
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.geometry.rotations import INVERSE, product, quaternions_of

_JOINTS_WITH_BONES = np.unique(PARENTS[1:])
_FINGER_BONES = [
    digit + phalanx
    for digit in ("Thumb", "Index", "Middle", "Ring", "Little")
    for phalanx in ("Proximal", "Intermediate", "Distal")
]

Bone = tuple[str, list[float]]
"""A name, and the position (x, y, z) and the quaternion (x, y, z, w) in the parent bone's frame."""


def unity_bones(frame: SkeletonFrame) -> Iterator[Bone]:
    """The body's bones, and the fingers of each hand whose grip is measured."""
    offsets = np.vstack([frame.pose[:3], frame.body.offsets[1:]])
    transforms = _to_unity(offsets, quaternions_of(rotation_vectors(frame.pose)))
    for joint in _JOINTS_WITH_BONES:
        yield HUMANOID_NAMES[joint], transforms[joint]
    for side, grip in enumerate(grips_of(frame.hands)):
        if np.isfinite(grip):
            names = (SIDES[side].title() + name for name in _FINGER_BONES)
            yield from zip(names, _to_unity(*_fingers(side, grip, frame.body["hand"])), strict=True)


def _fingers(side: int, grip: float, hand_length: float) -> tuple[Floats, Floats]:
    """The offsets (15, 3) and the local quaternions (15, 4) of one hand's phalanges."""
    # At rest the thumb is open, and the fingers lie straight along the arm.
    rest = np.diff(hand_shape(side, 0.0)[DIGITS], axis=1)
    rest[1:, 1:] = np.linalg.norm(rest[1:, 1:], axis=-1, keepdims=True) * (0, -1 if side else 1, 0)
    bent = np.diff(hand_shape(side, grip)[DIGITS[:, 1:]], axis=1)
    axes = np.cross(rest[:, 1:], bent)
    sines = np.linalg.norm(axes, axis=-1, keepdims=True)
    angles = np.arctan2(sines, (rest[:, 1:] * bent).sum(axis=-1, keepdims=True))
    turns = quaternions_of(angles * axes / np.maximum(sines, np.finfo(float).tiny))
    turns[:, 1:] = product(turns[:, :-1] * INVERSE, turns[:, 1:])
    return hand_length * rest[:, :-1].reshape(-1, 3), turns.reshape(-1, 4)


def _to_unity(offsets: Floats, quaternions: Floats) -> list[list[float]]:
    """Unity's x, y and z are our right, up and forward. That is a reflection, so it also reverses rotation axes."""
    return np.hstack([offsets[:, [1, 2, 0]] * (-1, 1, 1), quaternions[:, [1, 2, 0, 3]] * (1, -1, -1, 1)]).tolist()
