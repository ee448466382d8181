"""AdaBoost on pairs of silhouettes: each round adds the filter that best tells like pairs from unlike ones.

A filter calls a pair alike when both responses fall on one side of its threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.runtime.compiled import kernel
from pose_estimator.features.filters import TAPS, Measure, random_filters

# A filter's range of responses is cut into this many steps, and every step is tried as the threshold.
_STEPS = 128


@dataclass(frozen=True, eq=False)
class Pairs:
    """Examples, and labelled pairs among them."""

    integrals: Ints
    """(examples, CELLS)"""
    members: Ints
    """(pairs, 2)"""
    alike: Bools


@kernel
def _respond(by_cell: Ints, cells: Ints, weights: Ints, out: Ints) -> None:
    out[:] = 0
    for tap in range(TAPS):
        row, weight = by_cell[cells[tap]], np.int32(weights[tap])
        if weight:
            for n in range(len(out)):
                out[n] += weight * np.int32(row[n])


@kernel
def _best_threshold(responses: Ints, members: Ints, gains: Floats, steps: Ints) -> tuple[float, int]:
    """The threshold for which the gains of the pairs that it splits add up to most."""
    low, high = responses[0], responses[0]
    for n in range(len(responses)):
        low, high = min(low, responses[n]), max(high, responses[n])
    shift = 0
    while (high - low) >> shift >= _STEPS:
        shift += 1
    for n in range(len(responses)):
        steps[n] = (responses[n] - low) >> shift
    # Neighbouring pairs add to separate copies, so that the processor need not wait for the sum before.
    changes = np.zeros((4, 2, _STEPS), np.float32)
    for pair in range(len(members)):
        a, b = steps[members[pair, 0]], steps[members[pair, 1]]
        gain = gains[pair] * np.float32(2 * (a < b) - 1)
        changes[pair & 3, 0, a] += gain
        changes[pair & 3, 1, b] += gain
    best, best_step, total = -np.inf, 0, 0.0
    for step in range((high - low) >> shift):
        for copy in range(4):
            total += changes[copy, 0, step] - changes[copy, 1, step]
        if total > best:
            best, best_step = total, step
    return best, low + ((best_step + 1) << shift) - 1


@kernel
def _best_filter(by_cell: Ints, members: Ints, gains: Floats, cells: Ints, weights: Ints) -> tuple[int, int]:
    responses, steps = np.empty(by_cell.shape[1], np.int32), np.empty(by_cell.shape[1], np.uint8)
    best, best_filter, best_threshold = -np.inf, 0, 0
    for candidate in range(len(cells)):
        _respond(by_cell, cells[candidate], weights[candidate], responses)
        gain, threshold = _best_threshold(responses, members, gains, steps)
        if gain > best:
            best, best_filter, best_threshold = gain, candidate, threshold
    return best_filter, best_threshold


def boost(
    draw_pairs: Callable[[Measure | None], Pairs], *, bits: int, resample_every: int, candidates: int, seed: int
) -> Measure:
    """Learn a measure. Its bits count equally in use, as in the paper.

    Args:
        draw_pairs: gives fresh pairs. It receives the measure so far, so that it can pick those that are still hard.
        candidates: the number of random filters that each round chooses from.
    """
    random = np.random.default_rng(seed)
    cells, weights = np.zeros((2, bits, TAPS), np.int32)
    thresholds = np.zeros(bits, np.int32)
    for first in range(0, bits, resample_every):
        pairs = draw_pairs(Measure(cells[:first], weights[:first], thresholds[:first]) if first else None)
        # With one row per cell, a filter's responses to all examples are a sum of a few rows.
        by_cell, members = cv2.transpose(pairs.integrals), pairs.members.astype(np.uint32)
        pair_weights = np.where(pairs.alike, 0.5 / max(pairs.alike.sum(), 1), 0.5 / max((~pairs.alike).sum(), 1))
        pool = random_filters(resample_every * candidates, random)
        responses = np.empty(len(pairs.integrals), np.int32)
        for bit in range(first, min(first + resample_every, bits)):
            offered = [part[(bit - first) * candidates :][:candidates] for part in pool]
            gains = np.where(pairs.alike, -pair_weights, pair_weights).astype(np.float32)
            chosen, thresholds[bit] = _best_filter(by_cell, members, gains, offered[0], offered[1])
            cells[bit], weights[bit] = offered[0][chosen], offered[1][chosen]
            _respond(by_cell, cells[bit], weights[bit], responses)
            sides = (responses > thresholds[bit])[pairs.members]
            wrong = (sides[:, 0] == sides[:, 1]) != pairs.alike
            error = np.clip(pair_weights[wrong].sum() / pair_weights.sum(), 1e-3, 1 - 1e-3)
            pair_weights *= np.where(wrong, 0.5 / error, 0.5 / (1 - error))
    return Measure(cells, weights, thresholds)
