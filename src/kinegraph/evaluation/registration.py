"""Finds how a truth's world and clock relate to a result's."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import correlate, correlation_lags

from kinegraph.evaluation.trajectory import JOINTS, Trajectory
from kinegraph_core.arrays import Floats

# An offset must leave this share of the shorter recording in common, since a short stretch fits almost anywhere.
MIN_OVERLAP = 0.5
# Every stride of a walk looks alike, so this many offsets are tried, and the path through the room decides.
_CANDIDATES = 8
# The refinement of an offset gains nothing from more frames than this.
_MAX_FRAMES = 2000


def best_rotation(covariance: Floats) -> Floats:
    """The proper rotations R (..., n, n) that take points a nearest to b, from the sums of outer(b, a)."""
    left, _, right = np.linalg.svd(covariance)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def rigid_motion(points: Floats, target: Floats, *, level: bool = False) -> tuple[Floats, Floats]:
    """The rotation and the shift after it that take points nearest to their targets. `level` turns about z only."""
    a, b = points.reshape(-1, 3), target.reshape(-1, 3)
    covariance, size, rotation = (b - b.mean(axis=0)).T @ (a - a.mean(axis=0)), 2 if level else 3, np.eye(3)
    rotation[:size, :size] = best_rotation(covariance[:size, :size])
    return rotation, b.mean(axis=0) - rotation @ a.mean(axis=0)


def _shapes(trajectory: Trajectory, step: float) -> tuple[Floats, Floats]:
    """At a steady rate: how the distances between joints differ from their means, and 1 where they are known."""
    points = trajectory.interpolated(np.arange(trajectory.times[0], trajectory.times[-1] + step / 2, step))
    first, second = np.triu_indices(len(JOINTS), 1)
    distances = np.linalg.norm(points[:, first] - points[:, second], axis=-1)
    known = np.isfinite(distances).all(axis=1)
    return np.where(known[:, None], distances - distances[known].sum(axis=0) / max(known.sum(), 1), 0), 1.0 * known


def find_offset(result: Trajectory, truth: Trajectory) -> float | None:
    """The seconds to add to the truth's times, in whatever world it is; None if they have too little in common."""
    step = max(result.step, truth.step)
    (a, has_a), (b, has_b) = _shapes(result, step), _shapes(truth, step)
    common = np.rint(correlate(has_a, has_b))
    squares = correlate((a**2).sum(axis=1), has_b) + correlate(has_a, (b**2).sum(axis=1))
    costs = (squares - 2 * sum(correlate(x, y) for x, y in zip(a.T, b.T, strict=True))) / common.clip(1)
    costs[common < max(MIN_OVERLAP * min(has_a.sum(), has_b.sum()), 3)] = np.inf
    padded = np.pad(costs, 1, constant_values=np.inf)
    dips = np.flatnonzero((costs < padded[:-2]) & (costs <= padded[2:]))
    offsets = result.times[0] - truth.times[0] + step * correlation_lags(len(a), len(b))
    rows = np.flatnonzero(result.complete)

    def residual(change: float, offset: float) -> float:
        times = result.times[rows] - offset
        inside = rows[(times >= truth.times[0]) & (times <= truth.times[-1])]
        inside = inside[:: 1 + len(inside) // _MAX_FRAMES]
        true = truth.interpolated(result.times[inside] - offset - change)
        both = np.isfinite(true).all(axis=(1, 2))
        if not both.any():
            return 1e9
        true, seen = true[both], result.points[inside[both]]
        rotation, shift = rigid_motion(true, seen)
        errors = true @ rotation.T + shift - seen
        # The error of the pose counts beside that of the path, which one camera judges poorly.
        poses = errors - errors.mean(axis=1, keepdims=True)
        return float(np.linalg.norm(errors, axis=-1).mean() + np.linalg.norm(poses, axis=-1).mean())

    fits = []
    for offset in offsets[dips[np.argsort(costs[dips])[:_CANDIDATES]]]:
        fit = minimize_scalar(residual, bounds=(-step, step), args=(offset,), options={"xatol": 1e-4})
        fits.append((fit.fun, float(offset + fit.x)))
    return min(fits)[1] if fits else None
