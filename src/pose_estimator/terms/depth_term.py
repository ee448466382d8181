"""The term that gives the body the depths of the detector's 3D landmarks, which one camera's keypoints leave open."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import CARRIERS, KEYPOINT_INDEX, keypoint_offsets
from kinegraph_core.body.skeleton import other_side
from kinegraph_core.optimization.posed import Posed

# Pairs of keypoints, with the standard deviation in metres of the detector's difference between their depths.
_LEFT_PAIRS = {
    ("left_shoulder", "left_elbow"): 0.07,
    ("left_elbow", "left_wrist"): 0.07,
    ("left_shoulder", "left_wrist"): 0.12,
    ("left_hip", "left_knee"): 0.09,
    ("left_knee", "left_ankle"): 0.09,
    ("left_heel", "left_toe"): 0.06,
    ("left_hip", "left_shoulder"): 0.12,
    ("left_ear", "nose"): 0.04,
}
_ACROSS = {"shoulder": 0.04, "hip": 0.03, "knee": 0.08, "ankle": 0.1, "wrist": 0.12, "ear": 0.03}
_ALL_PAIRS = {
    **_LEFT_PAIRS,
    **{(other_side(a), other_side(b)): sigma for (a, b), sigma in _LEFT_PAIRS.items()},
    **{(f"left_{part}", f"right_{part}"): sigma for part, sigma in _ACROSS.items()},
}
_PAIRS, _SIGMAS = (
    np.array([[KEYPOINT_INDEX[name] for name in pair] for pair in _ALL_PAIRS]),
    np.array([*_ALL_PAIRS.values()]),
)
# Beyond this many standard deviations a pair loses its hold.
_OUTLIER = 2.5
STRENGTH = 1.0


@dataclass(frozen=True, eq=False)
class DepthTerm:
    direction: Floats
    """The line of sight, in the world."""
    differences: Floats
    scales: Floats

    @classmethod
    def of(cls, direction: Floats, keypoints: Floats, landmarks: Floats) -> "DepthTerm":
        scales = np.sqrt(STRENGTH * keypoints[_PAIRS, 2].min(axis=1)) / _SIGMAS
        return cls(direction, np.diff(landmarks[_PAIRS, 2])[:, 0], scales)

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        points, jacobian = posed.attached(CARRIERS, keypoint_offsets(posed.body))
        along = np.column_stack([self.direction @ jacobian, points @ self.direction])
        rows = along[_PAIRS[:, 1]] - along[_PAIRS[:, 0]]
        rows[:, -1] -= self.differences
        ratios = 1 + (self.scales * rows[:, -1] / _OUTLIER) ** 2
        rows *= (self.scales / np.sqrt(ratios))[:, None]
        normal_equations += rows.T @ rows
        return float(_OUTLIER**2 * np.log(ratios).sum())
