"""Animates from a retrieval method: the library's motion, anchored where the performer was measured."""

from collections import deque

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, PoseEstimate, SkeletonFrame
from kinegraph_core.library import MotionLibrary
from kinegraph_core.poses import carried_by, heading, placed, wrap_angle
from motion_graph.graph import TICK, MotionGraph
from motion_graph.playback import Choice, Playback
from motion_graph.search import GraphSearch

# Of the look-ahead, the paper gives 3 ticks in 13 to smoothing the speed and the rest to the search.
_SMOOTHING_SHARE, _MOST_SMOOTHING_TICKS = 3 / 13, 3
# The part of the look-ahead, in seconds, that is left for the frame's way through the other stages.
_TRANSIT = 2 / 30
# The Gaussian filters on the measured heading and position, in seconds.
_HEADING_SPREAD, _POSITION_SPREAD = 0.04, 0.07
# The performer is lost after this long without an estimate, in seconds.
_LOST_AFTER = 0.25
# Older measurements and choices than this, in seconds, no longer matter.
_MEMORY = 0.5


class Replay:
    """Delays each frame by at most `look_ahead` seconds."""

    def __init__(self, graph: MotionGraph, library: MotionLibrary, look_ahead: float) -> None:
        ticks = int(look_ahead / TICK + 0.1)
        smoothing = min(round(ticks * _SMOOTHING_SHARE), _MOST_SMOOTHING_TICKS)
        self._search = GraphSearch(graph, library, ticks - smoothing)
        self._playback = Playback(library)
        self._reach = max(smoothing, 2) * TICK
        self._delay = max(ticks * TICK - _TRANSIT, 0.0)
        self._waiting: deque[tuple[float, PoseEstimate]] = deque()
        self._anchors: deque[tuple[float, ...]] = deque()
        self._undecided: deque[float] = deque()
        self._choices: list[Choice] = []
        self._origin = self._next_tick = 0

    def push(self, stamp: int, estimate: PoseEstimate | None) -> list[SkeletonFrame]:
        time = (stamp - self._origin) / NANOSECONDS
        frames = self.flush() if self._anchors and not 0 < time - self._anchors[-1][0] <= _LOST_AFTER else []
        if estimate is not None and estimate.match_costs is not None:
            if not self._anchors:
                self._origin, self._next_tick, time = stamp, 0, 0.0
            self._waiting.append((time, estimate))
            self._anchors.append((time, *estimate.pose[:2], float(heading(estimate.pose))))
            while time / TICK + 0.2 >= self._next_tick:
                self._next_tick += 1
                self._undecided.append(time)
                self._choose(self._search.push(estimate.match_costs))
        while self._choices and self._waiting and time - self._waiting[0][0] >= self._delay - 1e-3:
            frames.append(self._frame(*self._waiting.popleft()))
        return frames

    def flush(self) -> list[SkeletonFrame]:
        self._choose(self._search.flush())
        frames = [self._frame(*waiting) for waiting in self._waiting]
        for held in (self._waiting, self._anchors, self._choices):
            held.clear()
        return frames

    def _choose(self, frames: list[int]) -> None:
        self._choices += [Choice(self._undecided.popleft(), frame) for frame in frames]

    def _frame(self, time: float, estimate: PoseEstimate) -> SkeletonFrame:
        while self._anchors[0][0] < time - _MEMORY:
            self._anchors.popleft()
        while len(self._choices) > 1 and self._choices[0].time < time - _MEMORY:
            del self._choices[0]
        performer, partner = self._playback.at(time, self._choices, self._reach)
        for pose in (performer, partner):
            if pose is not None:
                pose[:3] *= estimate.body.hip_height / STANDARD_BODY.hip_height
        performer = placed(performer, *self._anchor(time, float(heading(estimate.pose))))
        partner = None if partner is None else carried_by(partner, performer)
        return SkeletonFrame(estimate.stamp, performer, estimate.body, estimate.confidence, partner)

    def _anchor(self, time: float, measured: float) -> tuple[Floats, float]:
        """The smoothed position and heading. Headings on the far side of a flip are left out."""
        anchors = np.array(self._anchors)
        gaps, turns = anchors[:, 0] - time, wrap_angle(anchors[:, 3] - measured)
        position = np.average(anchors[:, 1:3], axis=0, weights=np.exp(-0.5 * (gaps / _POSITION_SPREAD) ** 2))
        weights = np.exp(-0.5 * (gaps / _HEADING_SPREAD) ** 2) * (np.abs(turns) < np.pi / 2)
        return position, measured + float(np.average(turns, weights=weights))
