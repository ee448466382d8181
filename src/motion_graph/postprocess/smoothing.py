"""Filters for a series of coordinates: one with zero phase, and one with no look-ahead. Times are in seconds."""

import math

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.config import CUTOFF
from kinegraph_core.optimization.banded import derivative_rows, penalized
from motion_graph.coordinates import QUATERNION

# The derivative that the offline filter keeps small.
_ORDER = 3
# A coordinate that misses its prediction by this much, in radians or metres, was corrected and has not moved.
_JUMP = 0.5


def smoothed(times: Floats, series: Floats, cutoff: float = CUTOFF) -> Floats:
    """A smoothing spline through the series (n, coordinates), which leaves constant acceleration as it is."""
    if len(times) <= _ORDER:
        return series
    penalty = derivative_rows(times, _ORDER) / (math.tau * cutoff) ** _ORDER
    return penalized(np.ones(len(times)), series, [penalty])


class CausalFilter:
    """An alpha-beta filter. It follows a constant velocity with no lag."""

    def __init__(self, start: Floats) -> None:
        self.value, self.velocity = start, np.zeros_like(start)
        self._moving = False

    def update(self, elapsed: float, measured: Floats, time_constant: float) -> Floats:
        predicted = self.value + self.velocity * elapsed
        residual = measured - predicted
        alpha = -math.expm1(-elapsed / time_constant) if self._moving and time_constant else 1.0
        jumped = np.abs(residual) > _JUMP
        jumped[QUATERNION] = np.abs(residual[QUATERNION]).max() > _JUMP / 2
        self.value = np.where(jumped, measured, predicted + alpha * residual)
        self.velocity = np.where(jumped, 0.0, self.velocity + alpha**2 / (2 - alpha) / elapsed * residual)
        self._moving = True
        return self.value
