"""Robust least squares for many small blocks of unknowns that are tied together by a few shared ones.

scipy's sparse `least_squares` has no Schur complement. On three cameras and 60 poses of a board it takes eleven times
as long to reach the same reprojection error, 1.6 s against 0.14 s (benchmarks/own_code_ros.py), and calibrating three
cameras takes twelve such adjustments, of up to 200 poses.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats

# Cauchy's loss gives half the weight to a residual of this many standard deviations.
_CAUCHY_SCALE = 2.5
_STEP = 1e-6
# An iteration that lowers the cost by less than this fraction is the last.
_TOLERANCE = 1e-4
# With more damping than this, a small gain may only mean a short step, and not convergence.
_NEGLIGIBLE_DAMPING = 1e-7


class Solution(NamedTuple):
    shared: Floats
    blocks: Floats
    deviations: Floats
    """The standard deviation of each shared unknown, if the residuals are independent."""


def solve_blocks(
    residuals: Callable[[Floats, Floats], Floats],
    shared: Floats,
    blocks: Floats,
    prior: tuple[Floats, Floats],
    *,
    iterations: int = 40,
) -> Solution:
    """Levenberg-Marquardt with the blocks eliminated by their Schur complement.

    Args:
        residuals: From the shared unknowns and the (blocks, size) others to (blocks, rows), in standard deviations.
            Each block's rows depend on no other block.
        prior: The mean and the standard deviation of each shared unknown. Those with a deviation of 0 stay as given.
    """
    free = np.flatnonzero(prior[1] > 0)
    mean, precision = prior[0][free], prior[1][free] ** -2.0
    size = blocks.shape[1]

    def cost(errors: Floats, shared: Floats) -> float:
        return float(
            _CAUCHY_SCALE**2 * np.log1p((errors / _CAUCHY_SCALE) ** 2).sum() + precision @ (shared[free] - mean) ** 2
        )

    errors, damping = residuals(shared, blocks), 1e-4
    reduced = np.diag(precision)
    for _ in range(iterations):
        perturbed = [residuals(shared, blocks + step) for step in _STEP * np.eye(size)]
        perturbed += [residuals(shared + step, blocks) for step in _STEP * np.eye(len(shared))[free]]
        weights = 1 / np.sqrt(1 + (errors / _CAUCHY_SCALE) ** 2)
        columns = np.stack([*((own - errors) * (weights / _STEP) for own in perturbed), errors * weights], axis=1)
        normal_equations = columns[:, :size] @ columns.transpose(0, 2, 1)
        own, coupling = normal_equations[..., :size], normal_equations[..., size:]
        common = np.tensordot(columns[:, size:-1], columns[:, size:], axes=((0, 2), (0, 2)))
        common += np.c_[np.diag(precision), precision * (shared[free] - mean)]
        before = cost(errors, shared)
        while damping < 1e6:
            eliminated = np.linalg.solve(own * (1 + damping * np.eye(size)) + 1e-6 * np.eye(size), coupling)
            system = common - np.tensordot(coupling[..., :-1], eliminated, axes=((0, 1), (0, 1)))
            reduced, step = system[:, :-1], np.zeros(len(shared))
            step[free] = -np.linalg.solve(reduced + damping * np.diag(np.diag(common)), system[:, -1])
            moved = shared + step, blocks - eliminated @ np.r_[step[free], 1.0]
            if cost(trial := residuals(*moved), moved[0]) < before:
                (shared, blocks), errors, damping = moved, trial, max(damping / 10, 1e-10)
                break
            damping *= 10
        if before - cost(errors, shared) < _TOLERANCE * before and not _NEGLIGIBLE_DAMPING < damping < 1:
            break
    deviations = np.zeros(len(shared))
    deviations[free] = np.sqrt(np.abs(np.diag(np.linalg.inv(reduced))))
    return Solution(shared, blocks, deviations)
