"""The local linear model: principal components of the nearest examples, as many of both as leave-one-out prefers."""

import numpy as np
from scipy.linalg.lapack import dsyevd

from kinegraph_core.arrays import Floats
from kinegraph_core.fitting.local_model import LocalPrior

NEIGHBOUR_COUNTS = (24, 36, 54)
# Models are compared on this many of the nearest examples, which all of them hold.
_JUDGED = 12
# What the markers are trusted to, in metres, when they predict an example.
_RIDGE = 0.02


def components(examples: Floats) -> tuple[Floats, Floats]:
    """The examples' mean, and their principal directions (n, size), each as long as its standard deviation."""
    mean = examples.mean(axis=0)
    around = examples - mean
    return mean, dsyevd(around @ around.T)[1][:, ::-1].T @ around / np.sqrt(len(examples))


def choose_size(markers: Floats, postures: Floats) -> tuple[int, int]:
    """The numbers of neighbours and of dimensions with which the markers best predict an example that is left out.

    The examples come nearest first. A linear prediction's left-out error is its residual over one minus its leverage.
    """
    best = (np.inf, len(postures), 1)
    for count in (count for count in NEIGHBOUR_COUNTS if count <= len(postures)):
        inputs, (mean, directions) = markers[:count] - markers[:count].mean(axis=0), components(postures[:count])
        scores = (postures[:count] - mean) @ directions.T / (np.linalg.norm(directions, axis=1) + 1e-9)
        normal = inputs.T @ inputs + _RIDGE**2 * np.eye(inputs.shape[1])
        hat = (inputs @ np.linalg.solve(normal, inputs[:_JUDGED].T)).T + 1 / count
        predicted = (((scores[:_JUDGED] - hat @ scores) / (1 - hat.diagonal()[:, None])) ** 2).sum(axis=0)
        dropped = ((scores[:_JUDGED] * count / (count - 1)) ** 2).sum(axis=0)
        errors = dropped.sum() + np.cumsum(predicted - dropped)
        best = min(best, (float(errors.min()), count, int(errors.argmin()) + 1))
    return best[1:]


def local_prior(postures: Floats, dimensions: int, freedom: Floats) -> LocalPrior:
    """A Gaussian in the subspace. The paper allows nothing outside it; here each angle has `freedom` there, and more
    where the dropped components moved it."""
    mean, directions = components(postures)
    outside = np.sqrt(freedom**2 + (directions[dimensions:] ** 2).sum(axis=0))
    return LocalPrior.of_directions(mean, directions[:dimensions], outside, strength=1.0, tail=1e3)
