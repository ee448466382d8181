"""Turns a hull's shape contexts into one feature: by a mixture of probabilistic PCA, or by k-means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.numerics.clustering import k_means, nearest

COMPONENTS, _LATENT, _ROUNDS, _LLOYD_ROUNDS = 200, 5, 6, 8
# Contexts are first reduced to this many principal components, which hold nearly all of their variance.
_REDUCED = 48
# Neighbouring bins are strongly correlated, so the log likelihoods are divided by this to be less overconfident.
TEMPERATURE = 8.0


@dataclass(frozen=True, eq=False)
class Mixture:
    reduction: Floats
    """(BINS, reduced)"""
    means: Floats
    axes: Floats
    """(components, reduced, latent): each component's principal directions, of unit length."""
    variances: Floats
    """(components, latent + 1): along those, then in every other direction."""
    shares: Floats

    @classmethod
    def fit(cls, contexts: Floats, count: int = COMPONENTS, *, rounds: int = _ROUNDS) -> "Mixture":
        """Expectation-maximization from k-means. With no rounds it stays k-means: round clusters of one size."""
        reduction = np.linalg.eigh(np.cov(contexts.T))[1][:, -_REDUCED:].astype(np.float32)
        points = contexts @ reduction
        means = k_means(points, points[:: len(points) // count][:count], _LLOYD_ROUNDS, keep_empty=True)
        variance = ((points - means[nearest(points, means)]) ** 2).mean()
        mixture = cls(
            reduction,
            means,
            np.zeros((count, _REDUCED, _LATENT)),
            np.full((count, _LATENT + 1), variance),
            np.ones(count) / count,
        )
        for _ in range(rounds):
            mixture = mixture._maximized(points, mixture.posteriors(contexts, 1.0), 0.05 * variance)
        return mixture

    def posteriors(self, contexts: Floats, temperature: float) -> Floats:
        """(contexts, components)"""
        points, (projection, offsets, gains, constants, precisions) = contexts @ self.reduction, self._prepared
        along = (points @ projection - offsets).reshape(len(points), _LATENT, -1)
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ self.means.T
        logs = (constants - precisions * squares + (gains * along**2).sum(axis=1)) / np.float32(2 * temperature)
        likely = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -30))
        return likely / likely.sum(axis=1, keepdims=True)

    def feature(self, contexts: Floats) -> Floats:
        """The mean posterior, as square roots, in which plain distance compares histograms well."""
        return np.sqrt(self.posteriors(contexts, TEMPERATURE).mean(axis=0))

    @cached_property
    def _prepared(self) -> list[Floats]:
        precisions = 1 / self.variances[:, -1]
        determinants = np.log(self.variances[:, :-1]).sum(axis=1) - (_REDUCED - _LATENT) * np.log(precisions)
        parts = (
            self.axes.transpose(1, 2, 0).reshape(_REDUCED, -1),
            np.einsum("kd,kdq->qk", self.means, self.axes).ravel(),
            precisions - 1 / self.variances[:, :-1].T,
            2 * np.log(self.shares) - determinants - precisions * (self.means**2).sum(axis=1),
            precisions,
        )
        return [np.ascontiguousarray(part, np.float32) for part in parts]

    def _maximized(self, points: Floats, posteriors: Floats, least: float) -> "Mixture":
        """Tipping and Bishop's closed form: each component's leading eigenvectors, and the mean of the rest."""
        sizes = posteriors.sum(axis=0) + 1e-3
        means, covariances = (posteriors.T @ points + 1e-3 * self.means) / sizes[:, None], []
        for mean, weights, size in zip(means, posteriors.T, sizes, strict=True):
            members = np.flatnonzero(weights > 1e-3)
            scatter = (points[members] - mean) * np.sqrt(weights[members, None] / size)
            covariances.append(scatter.T @ scatter)
        values, vectors = np.linalg.eigh(covariances)
        variances = np.c_[values[:, -_LATENT:], values[:, :-_LATENT].mean(axis=1)] + least
        return Mixture(self.reduction, means, vectors[..., -_LATENT:], variances, sizes / sizes.sum())
