"""From the yaws of an observation's nearest examples to one steady heading."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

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


def smoothed_histogram(bins: Ints) -> Floats:
    """The share of the neighbours in and around each yaw bin."""
    return gaussian_filter1d(np.bincount(bins, minlength=YAW_BINS) / len(bins), 1.0, mode="wrap")


def yaw_candidates(histogram: Floats) -> Floats:
    """The highest peak and perhaps the second, in radians, then their opposites: front and back look alike."""
    before, after = np.roll(histogram, 1), np.roll(histogram, -1)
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
        spread = np.clip(_TURN_RATE * elapsed / YAW_STEP, 0.1, YAW_BINS)
        expected = gaussian_filter1d(self._belief / self._belief.sum(), spread, mode="wrap") + _DOUBT
        self._belief = expected * (histogram + _OPPOSITE_SHARE * np.roll(histogram, YAW_BINS // 2) + _STRAY_VOTES)
        bins = np.arange(YAW_BINS) * YAW_STEP
        candidates = yaw_candidates(histogram)
        support = np.interp(candidates, bins, self._belief, period=2 * np.pi)
        if support.max() < _SECOND_PEAK * self._belief.max():
            return float(wrap_angle(bins[self._belief.argmax()]))
        return float(candidates[support.argmax()])
