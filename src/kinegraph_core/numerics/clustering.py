"""Nearest neighbours and representative subsets among a few thousand to a few hundred thousand points.

scipy's `kmeans2` has no farthest-point seeding, and its nearest-centre search `vq` is about as fast as `nearest`, while
importing it would add half a second or more to a run (benchmarks/own_code.py).
"""

import numpy as np

from kinegraph_core.arrays import Floats, Ints

# Rows of the distance matrix that are held at once.
_CHUNK = 1024
_LLOYD_ROUNDS = 4


def squared_distances(queries: Floats, points: Floats) -> Floats:
    """The squared Euclidean distance (queries, points) of every pair."""
    return (queries**2).sum(axis=1)[:, None] - 2 * queries @ points.T + (points**2).sum(axis=1)


def nearest(queries: Floats, points: Floats) -> Ints:
    """For each query, the index of the nearest point."""
    half_norms = (points**2).sum(axis=1) / 2
    chunks = (queries[start : start + _CHUNK] for start in range(0, len(queries), _CHUNK))
    return np.concatenate([(half_norms - chunk @ points.T).argmin(axis=1) for chunk in chunks])


def farthest_points(points: Floats, count: int) -> Ints:
    """Farthest-point sampling: the indices of up to `count` distinct points. It keeps rare points."""
    norms = (points**2).sum(axis=1)
    gaps = np.full(len(points), np.inf, points.dtype)
    chosen = [0]
    while len(chosen) < count:
        np.minimum(gaps, norms - 2 * (points @ points[chosen[-1]]) + norms[chosen[-1]], out=gaps)
        gaps[chosen[-1]] = -np.inf
        if gaps.max() < 1e-6:
            break
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


def k_means(points: Floats, centres: Floats, rounds: int, *, keep_empty: bool) -> Floats:
    """Lloyd's algorithm from the given centres. An empty cluster keeps its centre if `keep_empty`, or is dropped."""
    for _ in range(rounds):
        labels = nearest(points, centres)
        sums, sizes = np.zeros_like(centres), np.bincount(labels, minlength=len(centres))[:, None]
        np.add.at(sums, labels, points)
        centres = np.where(sizes > 0, sums / np.maximum(sizes, 1), centres).astype(points.dtype)
        centres = centres if keep_empty else centres[sizes[:, 0] > 0]
    return centres


def k_means_representatives(points: Floats, count: int) -> Ints:
    """The sorted indices of up to `count` points, each the nearest to the centre of one k-means cluster."""
    if count >= len(points):
        return np.arange(len(points))
    return np.unique(
        nearest(k_means(points, points[farthest_points(points, count)], _LLOYD_ROUNDS, keep_empty=False), points)
    )
