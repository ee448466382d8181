"""The multivariate relevance vector machine: kernel regression whose outputs all keep the same few examples."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from kinegraph_core.arrays import Floats
from kinegraph_core.numerics.clustering import squared_distances

# The Gaussian kernel falls to 1/e at this many times the mean squared distance between examples.
WIDTH = 1.0
_ROUNDS, _CHUNK = 8, 2048
# An example whose weight the data determine by less than this share is dropped.
_IRRELEVANT = 0.05


def _basis(features: Floats, vectors: Floats, width: float) -> Floats:
    return np.c_[
        np.ones(len(features)), np.exp(-squared_distances(features.astype(float), vectors.astype(float)) / width)
    ]


@dataclass(frozen=True, eq=False)
class RelevanceMachine:
    vectors: Floats
    width: Floats
    weights: Floats
    """(vectors + 1, outputs)"""
    covariance: Floats
    """Of each output's weights, in units of its noise."""
    noise: Floats
    """(outputs,) variances."""

    @classmethod
    def fit(cls, features: Floats, targets: Floats, candidates: int) -> "RelevanceMachine":
        """Maximize the evidence, by MacKay's updates, from an even choice of `candidates` examples."""
        vectors = features[np.linspace(0, len(features) - 1, min(candidates, len(features))).astype(int)]
        width = WIDTH * 2 * float(features.var(axis=0).sum()) + 1e-9
        normal_equations, moments = np.zeros((len(vectors) + 1,) * 2), np.zeros((len(vectors) + 1, targets.shape[1]))
        for start in range(0, len(features), _CHUNK):
            basis = _basis(features[start : start + _CHUNK], vectors, width)
            normal_equations += basis.T @ basis
            moments += basis.T @ targets[start : start + _CHUNK]
        kept, precisions = np.arange(len(normal_equations)), np.full(len(normal_equations), 1e-3)
        for left in reversed(range(_ROUNDS)):
            own = normal_equations[np.ix_(kept, kept)]
            covariance = dpotri(dpotrf(own + np.diag(precisions))[0])[0]
            covariance += np.triu(covariance, 1).T
            weights, determined = covariance @ moments[kept], 1 - precisions * covariance.diagonal()
            squares = (targets**2).sum(axis=0) - ((2 * moments[kept] - own @ weights) * weights).sum(axis=0)
            noise = squares.clip(1e-12) / max(len(features) - determined.sum(), 1.0)
            if left:
                relevant = (determined > _IRRELEVANT) | (kept == 0)
                precisions = (determined / ((weights**2 / noise).mean(axis=1) + 1e-12)).clip(1e-6, 1e9)[relevant]
                kept = kept[relevant]
        return cls(vectors[kept[1:] - 1], np.array(width), weights, covariance.astype(np.float32), noise)

    def predict(self, features: Floats) -> Floats:
        return _basis(features, self.vectors, float(self.width)) @ self.weights

    def variance_ratio(self, feature: Floats) -> float:
        """The predictive variance over the noise's: 1 among the examples, and more away from them."""
        basis = _basis(feature[None], self.vectors, float(self.width))[0].astype(np.float32)
        return 1 + max(float(basis @ self.covariance @ basis), 0.0)
