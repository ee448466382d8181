"""Tells from the final poses which feet are planted. It assumes no floor height, so a platform counts as the floor."""

from collections import deque

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import PLANTED_HEIGHT, PLANTED_SPEED
from kinegraph_core.body.soles import sole_heights
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from motion_graph.postprocess.foot_locking import foot_points

# The floor is the lowest that a sole has been for this many seconds. A jump reaches its top sooner.
_FLOOR_MEMORY = 0.5


class ContactDetector:
    """A foot is planted while its ankle or its toe is both slow and near the floor."""

    def __init__(self) -> None:
        self._lows: deque[tuple[float, float]] = deque()
        self._points: Floats | None = None

    def update(self, frame: SkeletonFrame) -> Bools:
        """(2,), for the left and the right foot. Give it one person's frames in order."""
        time, points = frame.stamp / NANOSECONDS, foot_points(frame.body, frame.pose)
        while self._lows and not 0 < time - self._lows[0][0] <= _FLOOR_MEMORY:
            self._lows.popleft()
        heights, slow = sole_heights(points, frame.body), np.ones(len(points), bool)
        if self._lows and self._points is not None:
            slow = ((points - self._points) ** 2).sum(axis=1) < (PLANTED_SPEED * (time - self._lows[-1][0])) ** 2
        self._points = points
        self._lows.append((time, float(heights.min())))
        low = heights < min(height for _, height in self._lows) + PLANTED_HEIGHT
        return np.asarray((slow & low).reshape(2, 2).any(axis=1))
