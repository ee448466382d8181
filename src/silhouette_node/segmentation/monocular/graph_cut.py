"""Howe and Deschamps's graph cut, which balances each pixel's evidence against the length of the outline."""

import cv2
import numpy as np
import scipy

from kinegraph_core.arrays import Ints, Mask

# Pixels are free to change sides only within gaps and parts up to this wide, which keeps the graph small.
_REACH = np.ones((7, 7), np.uint8)


def graph_cut(evidence: Ints, smoothness: int) -> Mask:
    """1 for the foreground.

    Args:
        evidence: For each pixel, what it costs to call it background; negative where it looks like background.
        smoothness: The cost of giving different labels to two pixels that share a side.
    """
    evidence = np.pad(evidence, 1, constant_values=-4 * smoothness)
    likely = (evidence > 0).view(np.uint8)
    sure = (evidence >= 4 * smoothness) | (cv2.erode(likely, _REACH) > 0)
    free = (cv2.morphologyEx(likely, cv2.MORPH_CLOSE, _REACH) > 0) & ~sure & (evidence > -4 * smoothness)
    pixels = np.flatnonzero(free)
    if len(pixels):
        neighbours = pixels[:, None] + (-evidence.shape[1], -1, 1, evidence.shape[1])
        linked = free.ravel()[neighbours]
        pulls = np.where(sure.ravel()[neighbours], smoothness, -smoothness) * ~linked
        nodes = np.empty(free.size, np.int32)
        nodes[pixels] = np.arange(len(pixels))
        links = np.nonzero(linked)[0], nodes[neighbours[linked]]
        sure.ravel()[pixels[_source_side(evidence.ravel()[pixels] + pulls.sum(axis=1), *links, smoothness)]] = True
    return sure[1:-1, 1:-1].astype(np.uint8)


def _source_side(evidence: Ints, starts: Ints, ends: Ints, smoothness: int) -> Ints:
    """The nodes that a minimum cut leaves with the foreground."""
    nodes, source, sink = np.arange(len(evidence)), len(evidence), len(evidence) + 1
    starts = np.concatenate([starts, np.where(evidence > 0, source, nodes)]).astype(np.int32)
    capacities = np.concatenate([np.full(len(ends), smoothness), np.abs(evidence)]).astype(np.int32)
    ends = np.concatenate([ends, np.where(evidence > 0, nodes, sink)]).astype(np.int32)
    graph = scipy.sparse.csr_matrix((capacities, (starts, ends)), shape=(sink + 1, sink + 1))
    spare = graph - scipy.sparse.csgraph.maximum_flow(graph, source, sink).flow
    spare.eliminate_zeros()
    return scipy.sparse.csgraph.breadth_first_order(spare, source, return_predecessors=False)[1:]
