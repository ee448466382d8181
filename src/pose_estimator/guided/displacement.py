"""Deforms a motion by a multilevel B-spline displacement map, until it meets each frame's terms."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import root_quaternions
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.geometry.rotations import INVERSE, product, vectors_of
from kinegraph_core.optimization.solver import Term
from pose_estimator.common.spline_fit import Basis, SplineStep

_ORDER = 4
# The damping of each frame's step, in radians or metres.
_DAMPING = 10.0
# Standard deviations of how fast the angles leave the reference's (rad/s), and of the pelvis's acceleration (m/s²).
_DRIFT, _ACCELERATION = 1.2, 6.0


def _basis(times: Floats, spacing: float) -> sparse.csr_array:
    """(frames, control points), of a uniform cubic B-spline."""
    spans = max(round((times[-1] - times[0]) / spacing), 1)
    knots = times[0] + np.arange(1 - _ORDER, spans + _ORDER) * (times[-1] - times[0] + 1e-6) / spans
    return BSpline.design_matrix(times, knots, _ORDER - 1)


def _derivative(times: Floats) -> sparse.csr_array:
    rates = 1 / np.diff(times)
    return sparse.csr_array(sparse.diags([-rates, rates], [0, 1], shape=(len(rates), len(times))))


def deform(
    times: Floats,
    body: Body,
    reference: Floats,
    start: Floats,
    terms: Sequence[Sequence[Term]],
    spacings: Sequence[float],
) -> Floats:
    """Add one spline to the poses `start` for each knot spacing (s), coarse to fine, each by a Gauss-Newton step.

    The whole displacement from the poses `reference` is kept smooth, and so is the pelvis's path.
    """
    poses, inverse = start, root_quaternions(reference) * INVERSE
    penalties = []
    if len(times) > 2:
        speed = _derivative(times)
        bend = _derivative((times[1:] + times[:-1]) / 2) @ speed
        penalties = [(slice(0, 3), bend / _ACCELERATION), (slice(3, POSE_SIZE), speed / _DRIFT)]
    for spacing in spacings:
        basis = _basis(times, spacing)
        compact = Basis(basis.indices[::_ORDER], basis.data.reshape(-1, _ORDER))
        step = SplineStep(body, poses, terms, compact, damping=_DAMPING)
        displacement = np.c_[
            poses[:, :3], vectors_of(product(root_quaternions(poses), inverse)), (poses - reference)[:, 6:]
        ]
        for slots, rows in penalties:
            through = rows @ basis
            step.pull[:, slots] -= through.T @ (rows @ displacement[:, slots])
            _add_band(step.bands[:, slots], through.T @ through)
        poses = step.taken()
    return poses


def _add_band(bands: Floats, matrix: sparse.csr_array) -> None:
    """Add a matrix over control points to each coordinate. What lies outside the band goes to the diagonal."""
    for distance in range(min(_ORDER + 2, len(bands))):
        entries = matrix.diagonal(distance)[:, None]
        if distance < _ORDER:
            bands[: len(entries), :, distance * POSE_SIZE] += entries
        else:
            bands[:-distance, :, 0] += np.abs(entries)
            bands[distance:, :, 0] += np.abs(entries)
