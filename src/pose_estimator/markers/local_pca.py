"""The local linear model: principal components of the nearest examples, as many of both as leave-one-out prefers."""

import numpy as np
from scipy.linalg.lapack import dsyevd

from kinegraph_core.arrays import Floats
from kinegraph_core.optimization.local_model import LocalPrior

NEIGHBOUR_COUNTS = (60, 120, 240)
# Models are compared on this many of the nearest examples, which all of them hold.
_JUDGED = 24
# The ridge regularization, as a marker's standard deviation in metres.
_RIDGE = 0.005
# An example's weight is this power of its squared distance.
FALL_OFF = -1.5


def _weighted(examples: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """The examples' weights, their mean, and their deviations from it."""
    weights = (squares + squares[:_JUDGED].mean() / 2 + 1e-9) ** FALL_OFF
    weights /= weights.sum()
    mean = weights @ examples
    return weights, mean, examples - mean


def _components(weights: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The variances, largest first, and their unit directions as columns."""
    scatter = deviations * np.sqrt(weights)[:, None]
    variances, axes, _ = dsyevd(scatter.T @ scatter)
    return variances[::-1].clip(0), axes[:, ::-1]


def choose_size(markers: Floats, postures: Floats, squares: Floats) -> tuple[int, int]:
    """The numbers of neighbours and of dimensions with which the markers best predict an example that is left out.

    The examples come nearest first, with their squared distances. A linear prediction's left-out error is its residual
    over one minus its leverage.
    """
    best = (np.inf, len(postures), 1)
    for count in (count for count in NEIGHBOUR_COUNTS if count <= len(postures)):
        weights, _, deviations = _weighted(postures[:count], squares[:count])
        inputs, scores = markers[:count] - weights @ markers[:count], deviations @ _components(weights, deviations)[1]
        normal = (inputs.T * weights) @ inputs + _RIDGE**2 * np.eye(inputs.shape[1])
        hat = ((inputs @ np.linalg.solve(normal, inputs[:_JUDGED].T)).T + 1) * weights
        predicted = (((scores[:_JUDGED] - hat @ scores) / (1 - hat.diagonal()[:, None])) ** 2).sum(axis=0)
        dropped = ((scores[:_JUDGED] / (1 - weights[:_JUDGED, None])) ** 2).sum(axis=0)
        errors = dropped.sum() + np.cumsum(predicted - dropped)
        # The fewest dimensions that come within a hundredth of the best.
        best = min(best, (float(errors.min()), count, int((errors <= 1.01 * errors.min()).argmax()) + 1))
    return best[1:]


def local_prior(postures: Floats, squares: Floats, dimensions: int, freedom: Floats) -> LocalPrior:
    """A Gaussian in the subspace. The paper allows nothing outside it; here each angle has `freedom` there, and more
    where the dropped components moved it."""
    weights, mean, deviations = _weighted(postures, squares)
    variances, axes = _components(weights, deviations)
    directions = (axes * np.sqrt(variances)).T
    outside = np.sqrt(freedom**2 + (directions[dimensions:] ** 2).sum(axis=0))
    return LocalPrior.of_directions(mean, directions[:dimensions], outside, strength=1.0, tail=1e3)
