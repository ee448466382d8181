"""Levenberg-Marquardt over a sum of terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.runtime.compiled import kernel, leaf

# Added to the diagonal: a step of one radian or metre costs this much. It grows tenfold whenever a step fails.
_FIRST_DAMPING = 10.0


class Term(Protocol):
    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        """Add the outer products of the term's rows to `normal_equations`, and return the term's cost.

        A row holds the derivatives of one weighted residual by the unknowns, then the residual. The cost is the sum
        of the squared residuals, or for a robust term the loss whose gradient they give. The last diagonal entry
        is unused.
        """


@leaf
def add_row(normal_equations: Floats, row: Floats) -> None:
    """Add one Jacobian row's outer product. Most of a row is zero, since a point depends on few joints."""
    for i in range(len(row)):
        if row[i] != 0.0:
            value, out = row[i], normal_equations[i]
            for k in range(len(row)):
                out[k] += value * row[k]


@dataclass(frozen=True, eq=False)
class Fit:
    """A posed body, with the cost of each term there."""

    posed: Posed
    costs: tuple[float, ...]
    normal_equations: Floats
    """(unknowns + 1, unknowns + 1): the Gauss-Newton Hessian, with the gradient as its last row and column."""

    @property
    def cost(self) -> float:
        return sum(self.costs)


def evaluate(posed: Posed, terms: Sequence[Term]) -> Fit:
    normal_equations = np.zeros((posed.unknowns + 1, posed.unknowns + 1))
    return Fit(posed, tuple(term.add_to(posed, normal_equations) for term in terms), normal_equations)


@leaf
def cholesky(lower: Floats, size: int, damping: float) -> None:
    """Factorize the first `size` rows in place, with a damped diagonal. Later rows get their forward substitution.

    It runs in every iteration of every fit. A step takes about a third of the time that `np.linalg.solve` needs, and
    scipy's Cholesky would add about half a second of import to a run (benchmarks/own_code.py).
    """
    for j in range(size):
        pivot, inverse = lower[j], 0.0
        pivot[j] += damping
        for i in range(j, len(lower)):
            row, value = lower[i], lower[i, j]
            for k in range(j):
                value -= row[k] * pivot[k]
            inverse = 1 / np.sqrt(value) if i == j else inverse
            row[j] = value * inverse


@kernel
def _step(normal_equations: Floats, damping: float) -> tuple[Floats, float]:
    """The damped Gauss-Newton step and its predicted cost reduction. Both are zero if the factorization fails."""
    lower, size = normal_equations.copy(), len(normal_equations) - 1
    cholesky(lower, size, damping)
    step, gain = np.empty(size), 0.0
    for k in range(size):
        step[k], gain = -lower[size, k], gain + lower[size, k] ** 2
    for j in range(size - 1, -1, -1):
        value = step[j] = step[j] / lower[j, j]
        for k in range(j):
            step[k] -= value * lower[j, k]
    return (step, gain) if np.isfinite(gain) else (np.zeros(size), 0.0)


def solve(start: Posed, terms: Sequence[Term], *, iterations: int, tolerance: float = 0.5) -> Fit:
    """Minimize the cost until the predicted reduction is below `tolerance`. It never ends worse than it starts."""
    best, damping = evaluate(start, terms), _FIRST_DAMPING
    for _ in range(iterations):
        step, gain = _step(best.normal_equations, damping)
        if gain <= tolerance:
            break
        trial = evaluate(best.posed.after(step), terms)
        if trial.cost < best.cost:
            best, damping = trial, damping / 3
        else:
            damping = 10 * max(damping, _FIRST_DAMPING)
    return best


def approach(start: Posed, terms: Sequence[Term], *, iterations: int, enough: float) -> Posed:
    """Take steps without checking the cost, until the predicted reduction is below `enough`. It warm-starts `solve`."""
    posed = start
    for _ in range(iterations):
        step, gain = _step(evaluate(posed, terms).normal_equations, _FIRST_DAMPING)
        posed = posed.after(step)
        if gain < enough:
            break
    return posed
