"""The twelve joints that are compared, over time, and ways to look them up at other times."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS

JOINTS = tuple(JOINT_NAMES[index] for index in LIMB_JOINTS)
SIDES = ("left", "right")
# A row stands for a time that is less than this many of the truth's steps away.
NEAR = 0.6
# Rows that are more than this many usual steps apart have lost some between them.
GAP = 1.5
# Times that differ by less than this share of a step are one time, written with different rounding.
_SAME_TIME = 0.02


def indices(*parts: str) -> list[int]:
    """Where the left joints of these names are in `JOINTS`, and then the right ones."""
    return [JOINTS.index(f"{side}_{part}") for side in SIDES for part in parts]


@dataclass(frozen=True, eq=False)
class Trajectory:
    times: Floats
    """(frames,) in seconds, rising."""
    points: Floats
    """(frames, JOINTS, 3) in metres; NaN where unknown."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""
    delays: Floats | None = None
    """(frames,) seconds from a frame's stamp to when a bag received its pose; NaN where it has none."""

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def rate(self) -> float:
        """Frames a second. Unlike `step`, it does not suffer from times that were rounded."""
        steps = np.diff(self.times)
        return float(1 / steps[steps <= GAP * self.step].mean())

    @property
    def complete(self) -> Bools:
        return np.asarray(np.isfinite(self.points).all(axis=(1, 2)))

    def _around(self, times: Floats) -> tuple[np.ndarray, np.ndarray]:
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        return after - 1, after

    def nearest(self, times: Floats, within: float) -> Floats:
        """The nearest row to each time, the earlier of two; NaN where none is within so many seconds."""
        before, after = self._around(times)
        rows = np.where(np.abs(self.times[before] - times) <= np.abs(self.times[after] - times), before, after)
        points = self.points[rows]
        points[np.abs(self.times[rows] - times) >= within] = np.nan
        return points

    def interpolated(self, times: Floats) -> Floats:
        """Linear between neighbouring rows; NaN in gaps and beyond the ends."""
        before, after = self._around(times)
        span, step = self.times[after] - self.times[before], self.step
        share = (times - self.times[before]) / span
        share[(share < 0) | (share > 1) | (span > GAP * step)] = np.nan
        between = self.points[before] + share[:, None, None] * (self.points[after] - self.points[before])
        exact = self.nearest(times, _SAME_TIME * step)
        return np.where(np.isfinite(exact), exact, between)

    def times_with_gaps_filled(self) -> Floats:
        """Its times, and those of the rows that are missing between them."""
        steps = np.diff(self.times) / self.step
        numbers = np.append(0, np.cumsum(np.where(steps > GAP, np.rint(steps), 1)))
        return np.interp(np.arange(numbers[-1] + 1), numbers, self.times)
