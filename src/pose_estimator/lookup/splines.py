"""Quadratic splines over a few frames: fitted to the chain's poses, then optimized against what the frames show."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body import Body
from kinegraph_core.fitting.posed import Posed, stepped
from kinegraph_core.fitting.solver import Term, evaluate
from kinegraph_core.poses import centred, heading, placed
from kinegraph_core.skeleton import POSE_SIZE

LENGTH, OVERLAP = 11, 5
_DAMPING = 10.0


def _basis(count: int) -> Floats:
    return np.vander(np.linspace(-1, 1, count), min(3, count), increasing=True)


def fit_spline(poses: Floats) -> Floats:
    """The quadratic nearest to consecutive poses, in each coordinate. It also fills in those that are NaN."""
    known = np.isfinite(poses[:, 0])
    # The heading is a coordinate of its own, and is unwrapped, so that none has a singularity.
    coordinates = np.c_[poses[known, :2], centred(poses[known])[:, 2:], np.unwrap(heading(poses[known]))]
    basis = _basis(len(poses))[:, : max(known.sum() // 3, 1)]
    smooth = basis @ np.linalg.lstsq(basis[known], coordinates, rcond=None)[0]
    return placed(smooth[:, :-1], smooth[:, :2], smooth[:, -1])


def optimize_spline(body: Body, poses: Floats, terms: Sequence[Sequence[Term]], *, iterations: int) -> Floats:
    """Gauss-Newton on the spline's coefficients. Returns the poses."""
    basis = _basis(len(poses))
    size = basis.shape[1] * POSE_SIZE
    for _ in range(iterations):
        grams = np.array([evaluate(Posed(body, pose), own).gram for pose, own in zip(poses, terms, strict=True)])
        blocks = np.tensordot(basis[:, :, None] * basis[:, None], grams[:, :-1, :-1], (0, 0))
        hessian = blocks.transpose(0, 2, 1, 3).reshape(size, size) + _DAMPING * np.eye(size)
        steps = basis @ np.linalg.solve(hessian, -(basis.T @ grams[:, -1, :-1]).ravel()).reshape(-1, POSE_SIZE)
        poses = np.array([stepped(pose, step) for pose, step in zip(poses, steps, strict=True)])
    return poses
