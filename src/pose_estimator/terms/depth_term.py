"""The term that gives the body the depths of the detector's 3D landmarks, which one camera's keypoints leave open."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import CARRIERS, KEYPOINT_INDEX, keypoint_offsets
from kinegraph_core.body.skeleton import other_side
from kinegraph_core.optimization.posed import Posed

# Pairs of keypoints. The true difference between their depths is the detector's times a slope, plus an offset, with a
# standard deviation; both in metres. The detector reaches too far with the arms, and bends the knees to the camera.
# The values were fitted on rendered takes.
_LEFT_PAIRS = {
    ("left_shoulder", "left_elbow"): (0.8, 0.03, 0.07),
    ("left_elbow", "left_wrist"): (0.8, 0.0, 0.07),
    ("left_shoulder", "left_wrist"): (0.75, 0.03, 0.11),
    ("left_hip", "left_knee"): (1.0, 0.045, 0.06),
    ("left_knee", "left_ankle"): (1.0, -0.01, 0.08),
    ("left_heel", "left_toe"): (1.0, 0.0, 0.06),
    ("left_hip", "left_shoulder"): (0.9, -0.04, 0.06),
    ("left_ear", "nose"): (1.0, 0.0, 0.04),
}
_ACROSS = {"shoulder": (1.1, 0.06), "hip": (1.1, 0.03), "knee": (1.0, 0.08), "ankle": (1.0, 0.12), "ear": (1.0, 0.03)}
_ALL_PAIRS = {
    **_LEFT_PAIRS,
    **{(other_side(a), other_side(b)): model for (a, b), model in _LEFT_PAIRS.items()},
    **{(f"left_{part}", f"right_{part}"): (slope, 0.0, sigma) for part, (slope, sigma) in _ACROSS.items()},
}
_PAIRS = np.array([[KEYPOINT_INDEX[name] for name in pair] for pair in _ALL_PAIRS])
_SLOPES, _OFFSETS, _SIGMAS = np.array([*_ALL_PAIRS.values()]).T
# Beyond this many standard deviations a pair loses its hold.
_OUTLIER = 2.5
# The weight beside the keypoints, whose own is above 1 too.
_STRENGTH = 2.5


@dataclass(frozen=True, eq=False)
class DepthTerm:
    direction: Floats
    """The line of sight, in the world."""
    differences: Floats
    scales: Floats

    @classmethod
    def of(cls, direction: Floats, keypoints: Floats, landmarks: Floats) -> "DepthTerm":
        scales = np.sqrt(_STRENGTH * keypoints[_PAIRS, 2].min(axis=1)) / _SIGMAS
        return cls(direction, _SLOPES * np.diff(landmarks[_PAIRS, 2])[:, 0] + _OFFSETS, scales)

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        points, jacobian = posed.attached(CARRIERS, keypoint_offsets(posed.body))
        along = np.column_stack([self.direction @ jacobian, points @ self.direction])
        rows = along[_PAIRS[:, 1]] - along[_PAIRS[:, 0]]
        rows[:, -1] -= self.differences
        ratios = 1 + (self.scales * rows[:, -1] / _OUTLIER) ** 2
        rows *= (self.scales / np.sqrt(ratios))[:, None]
        normal_equations += rows.T @ rows
        return float(_OUTLIER**2 * np.log(ratios).sum())
