"""Quadratic splines over a few frames: fitted to the chain's poses, then optimized against what the frames show."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import centred, heading, placed
from kinegraph_core.optimization.solver import Term
from pose_estimator.common.spline_fit import Basis, SplineStep

LENGTH, OVERLAP = 11, 5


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
    basis = Basis(np.zeros(len(poses), int), _basis(len(poses)))
    for _ in range(iterations):
        poses = SplineStep(body, poses, terms, basis).taken()
    return poses
