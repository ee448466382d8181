"""Fuses the views of each hand into a grip and an orientation, and turns the wrist to that orientation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import PALM, WRISTS, HandDetection, HandDetections, Hands, hand_shape
from kinegraph_core.body.kinematics import joint_frames, quaternions_of_matrices
from kinegraph_core.body.skeleton import LOWER_LIMITS, PARENTS, ROTATION_SLOTS, UPPER_LIMITS
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rotations import matrices_of, vectors_of

# A landmark's depth counts this much beside its position in the image.
_DEPTH_WEIGHT = 0.02
# In radians: the standard deviation of one view's orientation about any axis.
_VIEW_SIGMA = np.radians(14.0)
# Two views that differ by more than this angle do not show the same hand.
_OUTLIER_ANGLE = np.radians(60.0)
# In seconds: the time constant of the smoothing; how long a hand that is not found keeps its last measurement; and
# how long its wrist then takes to return to the body's own guess.
_SMOOTHING, _HOLD, _RELEASE = 0.03, 0.35, 0.5
# In radians a second: how fast a hand that is not found may turn.
_DRIFT = 1.5
_LIMIT_STEPS = 8


class _Measurement(NamedTuple):
    rotation: Floats
    grip: float
    sigma: float


def _angle_vector(rotation: Floats) -> Floats:
    return vectors_of(quaternions_of_matrices(rotation))


def _angle_between(first: Floats, second: Floats) -> float:
    return math.acos(np.clip(((first * second).sum() - 1) / 2, -1, 1))


def _orientation(palm: Floats, side: int) -> Floats:
    """The wrist's rotation that best explains the centred landmarks `PALM`, by Kabsch's method."""
    u, _, vt = np.linalg.svd(palm.T @ hand_shape(side, 0.0)[PALM])
    return u * (1, 1, np.linalg.det(u @ vt)) @ vt


def _common_palm(palms: Floats, sights: Floats, weights: Floats) -> Floats:
    """The least-squares palm (5, 3) of the views' palms, each of which has an unknown scale and an unsure depth."""
    information = weights[:, None, None] * (np.eye(3) - (1 - _DEPTH_WEIGHT) * sights[:, :, None] * sights[:, None])
    pulls = palms @ information
    pulls /= np.sqrt((pulls * palms).sum(axis=(1, 2), keepdims=True)) + 1e-12
    parts = pulls @ np.linalg.inv(information.sum(axis=0))
    # The scales that leave the least residual are the leading eigenvector of the views' overlaps.
    scales = np.abs(np.linalg.eigh(np.einsum("aij,bij->ab", parts, pulls))[1][:, -1])
    return np.tensordot(scales, parts, 1)


def _fuse(found: Sequence[HandDetection], cameras: Sequence[Camera], expected: Floats | None) -> _Measurement:
    """The largest group of views that agree. Of equal groups, the one nearest to the expected rotation."""
    side, weights = found[0].side, np.array([one.confidence for one in found])
    points = np.array([one.points[PALM] @ cameras[one.view].rotation for one in found])
    sights = points.mean(axis=1)
    palms = points - sights[:, None]
    palms /= np.linalg.norm(palms, axis=(1, 2), keepdims=True) + 1e-12
    sights /= np.linalg.norm(sights, axis=1, keepdims=True) + 1e-12
    rotations = [_orientation(palm, side) for palm in palms]
    agree = np.array([[_angle_between(a, b) < _OUTLIER_ANGLE for a in rotations] for b in rotations])
    jumps = np.array([0.0 if expected is None else _angle_between(one, expected) / np.pi for one in rotations])
    weights = weights * agree[(agree @ weights - jumps).argmax()]
    rotation = _orientation(_common_palm(palms[weights > 0], sights[weights > 0], weights[weights > 0]), side)
    scatter = np.mean([_angle_between(one, rotation) ** 2 for one in rotations]) / 3
    sigma = math.sqrt(max(_VIEW_SIGMA**2, scatter) / weights.sum())
    return _Measurement(rotation, float(np.average([one.grip for one in found], weights=weights)), sigma)


def _within_limits(rotation: Floats, wrist: int) -> Floats:
    """The wrist's rotation vector within its limits that comes nearest to a rotation from the forearm's frame."""
    low, high = LOWER_LIMITS[ROTATION_SLOTS[wrist]], UPPER_LIMITS[ROTATION_SLOTS[wrist]]
    vector = _angle_vector(rotation)
    if ((low <= vector) & (vector <= high)).all():
        return vector
    # The components of a large rotation vector are coupled, so clipping each alone would not give the nearest.
    for _ in range(_LIMIT_STEPS):
        vector = vector.clip(low, high)
        nearby = matrices_of(vector + 1e-4 * np.eye(4, 3))
        vector = vector + ((nearby[:3] - nearby[3]) * rotation).sum(axis=(1, 2)) / 2e-4
    return vector.clip(low, high)


class _Hand:
    """One hand's last measurement. While the hand is not found it turns with its forearm."""

    def __init__(self, wrist: int) -> None:
        self._wrist, self._stamp = wrist, 0
        self._last: _Measurement | None = None
        self._angles = np.zeros(3)

    def update(
        self, stamp: int, found: Sequence[HandDetection], cameras: Sequence[Camera], forearm: Floats, pose: Floats
    ) -> tuple[float, float]:
        """Set the wrist's angles in `pose`. Returns the grip and the orientation's sigma, or NaN for both."""
        age, slots = abs(stamp - self._stamp) / NANOSECONDS, ROTATION_SLOTS[self._wrist]
        if found:
            last = self._last if age <= _HOLD else None
            new = _fuse(found, cameras, last.rotation if last else None)
            if last:
                kept = math.exp(-age / _SMOOTHING)
                rotation = new.rotation @ matrices_of(kept * _angle_vector(new.rotation.T @ last.rotation))
                new = _Measurement(rotation, new.grip + kept * (last.grip - new.grip), new.sigma)
            self._angles = _within_limits(forearm.T @ new.rotation, self._wrist)
            refused = _angle_between(forearm @ matrices_of(self._angles), new.rotation)
            self._last, self._stamp, age = new._replace(sigma=math.hypot(new.sigma, refused)), stamp, 0.0
        if self._last is None:
            return math.nan, math.nan
        pose[slots] += np.interp(age, (_HOLD, _HOLD + _RELEASE), (1, 0)) * (self._angles - pose[slots])
        return (self._last.grip, math.hypot(self._last.sigma, _DRIFT * age)) if age <= _HOLD else (math.nan, math.nan)


class HandTracker:
    """One person's hands. It uses no later frame."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._hands = rig, [_Hand(wrist) for wrist in WRISTS]

    def apply(self, estimate: PoseEstimate, seen: HandDetections | None, camera: Camera | None = None) -> PoseEstimate:
        """The estimate with its `hands`, and its wrists turned. `camera` is the observation's, if that moves."""
        seen, moved = seen or HandDetections((), np.zeros(2, bool)), estimate.camera or camera
        pose, rotations = np.array(estimate.pose, float), joint_frames(estimate.body, estimate.pose)[1]
        cameras, (grips, sigmas) = [moved] if moved else self._rig.cameras, np.empty((2, 2))
        for side, (hand, wrist) in enumerate(zip(self._hands, WRISTS, strict=True)):
            found = [one for one in seen.found if one.side == side]
            grips[side], sigmas[side] = hand.update(estimate.stamp, found, cameras, rotations[PARENTS[wrist]], pose)
        return replace(estimate, pose=pose, hands=Hands(grips, sigmas, seen.too_small))
