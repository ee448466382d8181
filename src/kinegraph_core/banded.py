"""Least squares over a series in time, with penalties on its derivatives, in linear time."""

import numpy as np
from scipy.linalg import solveh_banded

from kinegraph_core.arrays import Floats


def derivative_rows(times: Floats, order: int) -> Floats:
    """(n - order, order + 1): row i gives that derivative from the samples i to i + order, however they are spaced."""
    rows = np.ones((len(times), 1))
    for k in range(1, order + 1):
        rows = np.pad(rows[1:], ((0, 0), (1, 0))) - np.pad(rows[:-1], ((0, 0), (0, 1)))
        rows *= k / (times[k:] - times[:-k])[:, None]
    return rows


def penalized(weights: Floats, pull: Floats, penalties: list[Floats]) -> Floats:
    """Solve (diag(weights) + sum of P'P) x = pull, where each P is a band of rows as `derivative_rows` gives them."""
    bands = np.zeros((max(rows.shape[1] for rows in penalties), len(weights)))
    bands[0] = weights
    for rows in penalties:
        for a in range(rows.shape[1]):
            for b in range(a, rows.shape[1]):
                bands[b - a, a : a + len(rows)] += rows[:, a] * rows[:, b]
    return solveh_banded(bands[: len(weights)], pull, lower=True, check_finite=False)
