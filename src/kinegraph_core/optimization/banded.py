"""Least squares over a series in time, with penalties on its derivatives, in linear time."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.runtime.compiled import leaf


def derivative_rows(times: Floats, order: int) -> Floats:
    """(n - order, order + 1): row i gives that derivative from the samples i to i + order, however they are spaced."""
    rows = np.ones((len(times), 1))
    for k in range(1, order + 1):
        rows = np.pad(rows[1:], ((0, 0), (1, 0))) - np.pad(rows[:-1], ((0, 0), (0, 1)))
        rows *= k / (times[k:] - times[:-k])[:, None]
    return rows


def penalized(weights: Floats, rhs: Floats, penalties: list[Floats]) -> Floats:
    """Solve (diag(weights) + sum of P'P) x = rhs, where each P is a banded matrix as `derivative_rows` gives it."""
    bands = np.zeros((max(rows.shape[1] for rows in penalties), len(weights)))
    bands[0] = weights
    for rows in penalties:
        for a in range(rows.shape[1]):
            for b in range(a, rows.shape[1]):
                bands[b - a, a : a + len(rows)] += rows[:, a] * rows[:, b]
    solution = np.array(rhs, dtype=float, order="C")
    _solve(bands, solution.reshape(len(weights), -1))
    return solution


@leaf
def _solve(bands: Floats, x: Floats) -> None:
    """Solve by LDL', in place, given the lower bands.

    Importing scipy's `solveh_banded` would add about half a second to a run, for a solve that takes under a
    millisecond (benchmarks/own_code.py).
    """
    for j in range(len(x)):
        reach = min(len(bands), len(x) - j)
        for a in range(1, reach):
            factor = bands[a, j] / bands[0, j]
            for b in range(a, reach):
                bands[b - a, j + a] -= factor * bands[b, j]
            for k in range(x.shape[1]):
                x[j + a, k] -= factor * x[j, k]
    for j in range(len(x) - 1, -1, -1):
        for k in range(x.shape[1]):
            for a in range(1, min(len(bands), len(x) - j)):
                x[j, k] -= bands[a, j] * x[j + a, k]
            x[j, k] /= bands[0, j]
