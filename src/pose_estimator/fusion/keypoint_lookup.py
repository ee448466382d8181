"""Finds library poses that resemble triangulated keypoints. It needs no earlier frame, and no silhouette."""

from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import LIMB_BONES, SIDE_SWAPS, TRUNK_BONES, keypoint_positions
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_BODY, STANDARD_HEIGHT, Body
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import LIMB_JOINTS, POSE_SIZE
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import solve
from kinegraph_core.optimization.terms import AngleTerm, JointLimits, PointTerm

# Fewer points than this do not tell one pose from another.
_LEAST_POINTS = 7
# A reading with left and right exchanged must fit this many times better than the detector's own.
_SWAP_HANDICAP = (1.0, 1.5, 1.5, 1.5)
# A candidate is drawn to the points with this standard deviation (m), and held to its own angles with this one (rad).
_POINT_SIGMA, _ANGLE_SIGMA = 0.03, 0.5
# Every so many of the examples are enough, since the points then draw the limbs into place.
_THINNING = 3
_BONES = np.r_[LIMB_BONES, TRUNK_BONES]


def _bone_lengths(points: Floats) -> Floats:
    return np.linalg.norm(points[_BONES[:, 0]] - points[_BONES[:, 1]], axis=1)


def is_enough(points: Floats) -> bool:
    """Whether triangulated keypoints (KEYPOINTS, 3) are enough to start from."""
    return np.isfinite(points[:, 0]).sum() >= _LEAST_POINTS and bool(np.isfinite(_bone_lengths(points)).any())


def height_of(points: Floats) -> float:
    """The height of a person with these keypoints, from the lengths of their bones."""
    seen, standard = _bone_lengths(points), _bone_lengths(keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE)))
    return float(np.clip(STANDARD_HEIGHT * np.nansum(seen) / standard[np.isfinite(seen)].sum(), *HEIGHT_LIMITS))


class KeypointLookup:
    def __init__(self, examples: PoseExamples) -> None:
        self._poses = examples.poses[::_THINNING]

    @cached_property
    def _points(self) -> Floats:
        return keypoint_positions(STANDARD_BODY, self._poses).astype(np.float32)

    def candidates(self, points: Floats, body: Body, count: int) -> list[Floats]:
        """Poses of the body at the points, best first: one for each way of telling their left from their right."""
        readings = [points[order] for order in SIDE_SWAPS]
        nearest = [self._nearest(reading, body.height / STANDARD_HEIGHT) for reading in readings]
        ranking = np.argsort(np.multiply([cost for cost, _ in nearest], _SWAP_HANDICAP))
        return [_drawn_to(readings[index], body, nearest[index][1]) for index in ranking[:count]]

    def as_labelled(self, points: Floats, body: Body) -> Floats:
        """The pose at the points, with their left and right as they are given."""
        return _drawn_to(points, body, self._nearest(points, body.height / STANDARD_HEIGHT)[1])

    def _nearest(self, points: Floats, scale: float) -> tuple[float, Floats]:
        """The example that fits best once it is moved and turned about the vertical, and its squared error."""
        known = np.isfinite(points[:, 0])
        middle, examples = points[known].mean(axis=0), scale * self._points[:, known]
        middles = examples.mean(axis=1)
        seen, examples = points[known] - middle, examples - middles[:, None]
        level = (examples[..., 0] - 1j * examples[..., 1]) @ (seen[:, 0] + 1j * seen[:, 1])
        costs = (examples**2).sum(axis=(1, 2)) - 2 * (np.abs(level) + examples[..., 2] @ seen[:, 2])
        best = int(costs.argmin())
        pose = np.r_[scale * self._poses[best, :3] - middles[best], self._poses[best, 3:]].astype(float)
        pose = turned(pose, float(np.angle(level[best])))
        pose[:3] += middle
        return float(costs[best] + (seen**2).sum()), pose


def _drawn_to(points: Floats, body: Body, pose: Floats) -> Floats:
    joints = PointTerm(LIMB_JOINTS, points[: len(LIMB_JOINTS)], np.full(len(LIMB_JOINTS), _POINT_SIGMA))
    return solve(Posed(body, pose), [joints, AngleTerm(pose, _ANGLE_SIGMA), JointLimits()], iterations=5).posed.pose
