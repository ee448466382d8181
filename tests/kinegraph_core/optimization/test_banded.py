import numpy as np
import pytest

from kinegraph_core.optimization.banded import derivative_rows, penalized


@pytest.mark.parametrize("count", [3, 4, 30])
def test_it_agrees_with_a_dense_solution(count):
    random = np.random.default_rng(0)
    rows = derivative_rows(np.cumsum(random.uniform(0.5, 1, count)), 2)
    dense = np.array([np.pad(row, (n, count - 3 - n)) for n, row in enumerate(rows)])
    weights, pull = random.uniform(0.1, 1, count), random.normal(size=(count, 2))
    wanted = np.linalg.solve(np.diag(weights) + dense.T @ dense, pull)
    np.testing.assert_allclose(penalized(weights, pull, [rows]), wanted)
    np.testing.assert_allclose(penalized(weights, pull[:, 1], [rows]), wanted[:, 1])
