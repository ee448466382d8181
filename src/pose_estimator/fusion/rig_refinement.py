"""Refines each camera's time offset and orientation from what the tracked body leaves unexplained in its view."""

from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import CAPSULES
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rotations import matrices_of
from kinegraph_core.optimization.posed import FIRST_SPHERE, Posed
from kinegraph_core.runtime.compiled import leaf
from pose_estimator.terms.evidence import Evidence

# The standard deviations, before any frame, of a camera's pitch and yaw in radians, and of its time offset in seconds.
_PRIOR = np.array([0.004, 0.004, 0.02])
# Earlier frames are forgotten, and with them the prior, but for this share. It keeps an untold value at zero.
_LASTING = np.array([1.0, 1.0, 0.1])
# Neighbouring points and frames share their errors, so each point counts as this share of an independent one.
_WORTH = 0.02
# The values are renewed this often in seconds, and earlier frames then keep this share of their weight.
_PERIOD, _KEEP = 0.25, 0.65
# An error is allowed for only beyond these, which the body model's own errors explain: in metres at the person, and
# in seconds.
_LEAST_SHIFT, _LEAST_OFFSET = 0.003, 0.002
# A larger error than these is no small one, and must not be explained away.
_LIMITS = np.array([0.03, 0.03, 0.1])


@leaf
def _add_matches(frame: Floats, matches: Floats, spheres: Floats, velocities: Floats, sums: Floats) -> None:
    """Add to the normal equations (4, 4) of a turn about the view's x and y and a time offset; the residual is last."""
    for n in range(len(matches)):
        a, b, t = CAPSULES[int(matches[n, 0]), 0], CAPSULES[int(matches[n, 0]), 1], matches[n, 1]
        depth = speed = 0.0
        for i in range(3):
            normal = frame[0, i] * matches[n, 2] + frame[1, i] * matches[n, 3] + frame[2, i] * matches[n, 4]
            speed += normal * ((1 - t) * velocities[a, i] + t * velocities[b, i])
            depth += frame[2, i] * (spheres[a, i] - frame[3, i])
        row = (depth * matches[n, 3], -depth * matches[n, 2], -speed, matches[n, 5])
        for i in range(4):
            for k in range(4):
                sums[i, k] += matches[n, 6] ** 2 * row[i] * row[k]


class RigRefiner:
    """The pose and the rig are fitted in turn. What all cameras share cannot be told, and stays as calibrated.

    Attributes:
        rig: The cameras as they are now believed to stand.
        time_offsets: Seconds by which each camera's images were taken after their stamps.
    """

    def __init__(self, rig: Rig) -> None:
        self._calibrated = self.rig = rig
        self._values, self._applied = np.zeros((2, len(rig), 3))
        self._sums, self._information = (
            np.zeros((len(rig), 4, 4)),
            np.tile(np.diag((1 - _LASTING) / _PRIOR**2), (len(rig), 1, 1)),
        )
        self._renewed = 0.0

    @property
    def time_offsets(self) -> Floats:
        return self._applied[:, 2]

    @property
    def corrections(self) -> Floats:
        """The angle by which each camera was turned, in radians."""
        return np.hypot(self._applied[:, 0], self._applied[:, 1])

    def shifts(self, velocities: Floats) -> dict[str, Floats]:
        """For `Evidence.shifts`, given the velocities of the body's points."""
        return {name: late * velocities for name, late in zip(self.rig.names, self.time_offsets, strict=True) if late}

    def learn(self, time: float, evidence: Evidence, posed: Posed, velocities: Floats) -> None:
        """Take in a good fit."""
        for crop, view, (matches, _) in zip(evidence.crops, evidence.views, evidence.near.matches(posed), strict=True):
            sums = self._sums[self.rig.names.index(crop.camera.name)]
            _add_matches(view.frame, matches, posed.spheres, velocities[FIRST_SPHERE:], sums)
        if abs(time - self._renewed) > _PERIOD:
            self._renewed = time
            self._renew(posed.joints[0])

    def _renew(self, place: Floats) -> None:
        new, gradient = _WORTH * self._sums[:, :3, :3], _WORTH * self._sums[:, :3, 3]
        known = (self._information @ self._values[..., None] + new @ self._applied[..., None])[..., 0]
        self._information = self._information + new
        self._values = np.linalg.solve(
            self._information + np.diag(_LASTING / _PRIOR**2), (known - gradient)[..., None]
        )[..., 0]
        self._values = self._values.clip(-_LIMITS, _LIMITS)
        self._values[:, 2] -= np.median(self._values[:, 2])
        self._information *= _KEEP
        self._sums[:] = 0.0
        turns = [_LEAST_SHIFT / np.linalg.norm(camera.position - place) for camera in self.rig]
        significant = np.abs(self._values) > np.c_[turns, turns, np.full(len(turns), _LEAST_OFFSET)]
        applied, self._applied = self._applied, np.where(significant | (self._applied != 0), self._values, 0.0)
        if not np.array_equal(applied[:, :2], self._applied[:, :2]):
            self.rig = Rig(tuple(map(_turned, self._calibrated, self._applied)))


def _turned(camera: Camera, values: Floats) -> Camera:
    turn = matrices_of(np.array([values[0], values[1], 0.0]))
    return replace(camera, rotation=turn @ camera.rotation, translation=turn @ camera.translation)
