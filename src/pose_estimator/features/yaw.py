"""Estimates a stable heading from the yaws of an observation's nearest examples."""

import math

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.runtime.compiled import kernel
from pose_estimator.features.examples import YAW_BINS, YAW_STEP

# A second peak counts if it has this share of the first one's votes.
_SECOND_PEAK = 0.3
# How fast a dancer's heading changes, as a standard deviation in rad/s.
_TURN_RATE = 6.0
# Every bin gets this small vote even without a neighbour in it, and this fraction of the opposite bin's votes.
_STRAY_VOTES, _OPPOSITE_SHARE = 0.002, 0.1
# The chance in each frame that the heading so far was wrong.
_RESET_PROBABILITY = 1e-5
_OPPOSITES = np.arange(YAW_BINS) - YAW_BINS // 2


@kernel
def _blurred(histogram: Floats, sigma: float) -> Floats:
    """Blur the circular histogram with a Gaussian whose sigma is given in bins."""
    out, total = np.zeros(YAW_BINS), 0.0
    for shift in range(YAW_BINS):
        weight = np.exp(-0.5 * (min(shift, YAW_BINS - shift) / sigma) ** 2)
        total += weight
        for i in range(YAW_BINS):
            out[i] += weight * histogram[i - shift]
    for i in range(YAW_BINS):
        out[i] /= total
    return out


def smoothed_histogram(bins: Ints) -> Floats:
    """The share of the neighbours in and around each yaw bin."""
    return _blurred(np.bincount(bins, minlength=YAW_BINS) / len(bins), 1.0)


def yaw_candidates(histogram: Floats) -> list[float]:
    """The highest peak and perhaps the second, in radians, then their opposites: front and back look alike."""
    votes = histogram.tolist()
    least, around = _SECOND_PEAK * max(votes), zip(votes[-1:] + votes[:-1], votes, votes[1:] + votes[:1], strict=True)
    peaks = [
        (own, YAW_STEP * (i + (after - before) / (2 * (2 * own - before - after) + 1e-9)))
        for i, (before, own, after) in enumerate(around)
        if own >= least and own >= before and own >= after
    ]
    yaws = [yaw for _, yaw in sorted(peaks, key=lambda peak: -peak[0])[:2]]
    return [math.remainder(yaw + turn, math.tau) for turn in (0.0, math.pi) for yaw in yaws]


class YawFilter:
    """Picks the candidate that continues the headings before it.

    The paper compares with the last heading alone, and so never recovers from a flip. Here "before" is a belief over
    all bins, in which the votes of earlier frames add up.
    """

    def __init__(self) -> None:
        self._belief = np.ones(YAW_BINS)

    def update(self, histogram: Floats, elapsed: float) -> float:
        """The heading, given the histogram of a frame `elapsed` seconds after the last."""
        sigma = min(max(_TURN_RATE * elapsed / YAW_STEP, 0.1), float(YAW_BINS))
        expected = _blurred(self._belief / self._belief.sum(), sigma) + _RESET_PROBABILITY
        self._belief = expected * (histogram + _OPPOSITE_SHARE * histogram[_OPPOSITES] + _STRAY_VOTES)
        belief = self._belief.tolist()

        def support(yaw: float) -> float:
            below, share = divmod(yaw / YAW_STEP, 1.0)
            return (1 - share) * belief[int(below)] + share * belief[int(below) + 1]

        best = max(yaw_candidates(histogram), key=support)
        if support(best) < _SECOND_PEAK * max(belief):
            return math.remainder(YAW_STEP * belief.index(max(belief)), math.tau)
        return best
