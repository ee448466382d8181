"""From the yaws of an observation's nearest examples to one steady heading."""

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.poses import wrap_angle
from pose_estimator.features.examples import YAW_BINS, YAW_STEP

# A second peak counts if it has this share of the first one's votes.
_SECOND_PEAK = 0.3
# How fast a dancer's heading changes, as a standard deviation in rad/s.
_TURN_RATE = 6.0
# The votes that a heading has even when no neighbour shows it, and the share that it gets from its opposite.
_STRAY_VOTES, _OPPOSITE_SHARE = 0.002, 0.1
# The chance in each frame that the heading so far was wrong.
_DOUBT = 1e-5
_BINS = np.arange(YAW_BINS)
_APART = np.abs((_BINS[:, None] - _BINS + YAW_BINS // 2) % YAW_BINS - YAW_BINS // 2)


def _blurred(histogram: Floats, spread: float) -> Floats:
    """By a Gaussian of so many bins, around the circle."""
    weights = np.exp(-0.5 * (_BINS / spread) ** 2)[_APART]
    return weights @ histogram / weights[0].sum()


def smoothed_histogram(bins: Ints) -> Floats:
    """The share of the neighbours in and around each yaw bin."""
    return _blurred(np.bincount(bins, minlength=YAW_BINS) / len(bins), 1.0)


def yaw_candidates(histogram: Floats) -> Floats:
    """The highest peak and perhaps the second, in radians, then their opposites: front and back look alike."""
    before, after = histogram[_BINS - 1], histogram[_BINS + 1 - YAW_BINS]
    peaks = np.flatnonzero((histogram >= before) & (histogram >= after) & (histogram >= _SECOND_PEAK * histogram.max()))
    peaks = peaks[np.argsort(-histogram[peaks])[:2]]
    offsets = (after - before)[peaks] / (2 * (2 * histogram - before - after)[peaks] + 1e-9)
    yaws = (peaks + offsets) * YAW_STEP
    return wrap_angle(np.concatenate([yaws, yaws + np.pi]))


class YawFilter:
    """Picks the candidate that continues the headings before it.

    The paper compares with the last heading alone, and so never recovers from a flip. Here "before" is a belief over
    all bins, in which the votes of earlier frames add up.
    """

    def __init__(self) -> None:
        self._belief = np.ones(YAW_BINS)

    def update(self, histogram: Floats, elapsed: float) -> float:
        """The heading, given the histogram of a frame `elapsed` seconds after the last."""
        spread = min(max(_TURN_RATE * elapsed / YAW_STEP, 0.1), YAW_BINS)
        expected = _blurred(self._belief / self._belief.sum(), spread) + _DOUBT
        self._belief = expected * (histogram + _OPPOSITE_SHARE * histogram[_BINS - YAW_BINS // 2] + _STRAY_VOTES)
        candidates = yaw_candidates(histogram)
        support = np.interp(candidates / YAW_STEP % YAW_BINS, range(YAW_BINS + 1), [*self._belief, self._belief[0]])
        if support.max() < _SECOND_PEAK * self._belief.max():
            return float(wrap_angle(YAW_STEP * self._belief.argmax()))
        return float(candidates[support.argmax()])
