"""The errors of an estimate against the truth at the same times, and the figures that sum them up."""

from dataclasses import dataclass

import numpy as np

from kinegraph.evaluation.registration import best_rotation
from kinegraph.evaluation.trajectory import JOINTS, SIDES, indices
from kinegraph_core.arrays import Floats

LIMBS = tuple(f"{side}_{limb}" for side in SIDES for limb in ("upper_arm", "forearm", "thigh", "shin"))
HINGES = tuple(f"{side}_{joint}" for side in SIDES for joint in ("elbow", "knee"))
# A true ankle that is slower than this, in m/s, is planted.
PLANTED_SPEED = 0.1
HEADING_LIMITS = (10, 20, 30)
_HIPS, _ANKLES = indices("hip"), indices("ankle")
_LIMB_TOPS, _LIMB_ENDS = indices("shoulder", "elbow", "hip", "knee"), indices("elbow", "wrist", "knee", "ankle")


@dataclass(frozen=True, eq=False)
class Metric:
    """An error (frames, parts), NaN where it is unknown."""

    values: Floats
    parts: tuple[str, ...]

    @property
    def over_time(self) -> Floats:
        return known_mean(self.values, axis=1)

    @property
    def per_part(self) -> Floats:
        return known_mean(self.values, axis=0)


def known_mean(values: Floats, axis: int | None = None) -> Floats:
    """The mean of the finite values; NaN where there is none."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis=axis) / known.sum(axis=axis)


def _length(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)


def _angle(a: Floats, b: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.degrees(np.arccos(((a * b).sum(axis=-1) / (_length(a) * _length(b))).clip(-1, 1)))


def _shape_error(estimate: Floats, truth: Floats) -> Floats:
    """What is left when each frame is turned, scaled and shifted onto the truth."""
    a, b = (points - points.mean(axis=1, keepdims=True) for points in (estimate, truth))
    turned = np.einsum("fik,fjk->fji", best_rotation(np.einsum("fji,fjk->fik", b, a)), a)
    scale = (turned * b).sum(axis=(1, 2)) / np.maximum((a**2).sum(axis=(1, 2)), 1e-12)
    return _length(scale[:, None, None] * turned - b)


def measure(estimate: Floats, truth: Floats, step: float) -> dict[str, Metric]:
    """Each error by its figure's name, from joints (frames, JOINTS, 3) that are `step` seconds apart.

    Poses are compared only in frames where both have every joint.
    """
    both = np.isfinite(estimate + truth).all(axis=(1, 2))
    gap = np.where(both[:, None, None], estimate - truth, np.nan)
    pair = [np.where(both[:, None, None], points, np.nan) for points in (estimate, truth)]
    shape = np.full(gap.shape[:2], np.nan)
    shape[both] = _shape_error(estimate[both], truth[both])
    limbs = [points[:, _LIMB_ENDS] - points[:, _LIMB_TOPS] for points in pair]
    bends = [_angle(limb[:, ::2], limb[:, 1::2]) for limb in limbs]
    hip_lines = [points[:, _HIPS[:1], :2] - points[:, _HIPS[1:], :2] for points in pair]

    jitter = np.full(gap.shape[:2], np.nan)
    jitter[1:-1] = _length(np.diff(estimate - truth, 2, axis=0)) / step**2
    speed, true_speed = (
        _length(np.diff(points[:, _ANKLES], axis=0, prepend=np.nan)) / step for points in (estimate, truth)
    )
    slide = np.where(true_speed < PLANTED_SPEED, np.maximum(speed - true_speed, 0), np.nan)
    return {
        "absolute_mm": Metric(1000 * _length(gap), JOINTS),
        "relative_mm": Metric(1000 * _length(gap - gap[:, _HIPS].mean(axis=1, keepdims=True)), JOINTS),
        "aligned_mm": Metric(1000 * shape, JOINTS),
        "limb_deg": Metric(_angle(*limbs), LIMBS),
        "flexion_deg": Metric(np.abs(bends[0] - bends[1]), HINGES),
        "heading_deg": Metric(_angle(*hip_lines), ("hips",)),
        "jitter_m_s2": Metric(jitter, JOINTS),
        "foot_slide_mm_s": Metric(1000 * slide, tuple(JOINTS[index] for index in _ANKLES)),
    }


def summarize(measures: dict[str, Metric], true_frames: int) -> dict[str, float]:
    """The figures that can be measured. `true_frames` counts those in which the truth has every joint."""
    per_frame = measures["absolute_mm"].over_time
    both = np.isfinite(per_frame)
    if not both.any():
        return {"coverage": 0.0}
    heading = measures["heading_deg"].over_time[both]
    figures = {
        "coverage": both.sum() / true_frames,
        **{name: known_mean(one.values) for name, one in measures.items()},
        "worst_frames_mm": np.percentile(per_frame[both], 95),
        **{f"heading_within_{limit}": np.mean(heading < limit) for limit in HEADING_LIMITS},
    }
    return {name: float(value) for name, value in figures.items() if np.isfinite(value)}
