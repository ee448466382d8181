"""Animates from a retrieval method: the library's motion, anchored where the performer was measured."""

import math
from collections import deque

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, PoseEstimate, SkeletonFrame
from motion_graph.coordinates import heading_of, stood_at
from motion_graph.graph.building import TICK
from motion_graph.graph.playback import Playback
from motion_graph.graph.resources import LibraryResources
from motion_graph.partner import PARTNER_REACH
from motion_graph.raw_frame import RawFrame

# Of the look-ahead, the paper gives 3 ticks in 13 to smoothing the speed and the rest to the search.
_SMOOTHING_SHARE, _MOST_SMOOTHING_TICKS = 3 / 13, 3
# The smoothing window tapers to nothing, so it reaches this many times as far as the paper's even one.
_WINDOW = 5 / 3
# The ticks of a short and of a long look-ahead that are left for the frame's way through the other stages.
_TRANSIT_TICKS = 1, 2
# The Gaussian filters on the measured heading and position, in seconds.
_HEADING_SIGMA, _POSITION_SIGMA = 0.06, 0.07
# The search starts afresh after this long without an estimate, in seconds.
_LOST_AFTER = 0.25
# Older measurements than this, in seconds, no longer matter.
_MEMORY = 0.5


class Replay:
    """Gives a raw frame for each frame set, in order. Live, it delays them by at most `look_ahead` seconds.

    Estimates without match costs pass at once, as they are.
    """

    def __init__(self, resources: LibraryResources, look_ahead: float, *, offline: bool = False) -> None:
        ticks = int(look_ahead / TICK + 0.1)
        smoothing = min(round(ticks * _SMOOTHING_SHARE), _MOST_SMOOTHING_TICKS)
        self._resources, self._ticks = resources, ticks - smoothing
        self._reach = max(round(_WINDOW * smoothing), 2) * TICK
        self._delay = max(ticks - _TRANSIT_TICKS[smoothing == _MOST_SMOOTHING_TICKS], 0) * TICK
        if offline:
            self._delay = (self._ticks + 1) * TICK + PARTNER_REACH
        else:
            # The transit comes off the search, whose last ticks count least, and leaves the smoothing its choices.
            self._ticks = min(self._ticks, round(self._delay / TICK) - smoothing)
        self._partner_lag = max(PARTNER_REACH - max(self._delay - self._ticks * TICK, 0.0), 0.0)
        self._playback: Playback | None = None
        self._waiting: deque[tuple[int, PoseEstimate | None]] = deque()
        self._anchors: deque[tuple[float, ...]] = deque()
        self._origin = 0

    def push(self, stamp: int, estimate: PoseEstimate | None) -> list[RawFrame]:
        costs = None if estimate is None else estimate.match_costs
        ended = self._anchors and not 0 < self._time(stamp) - self._anchors[-1][0] <= _LOST_AFTER
        raw_frames = self.flush() if ended or (estimate is not None and costs is None) else []
        if estimate is not None and costs is not None:
            if self._playback is None:
                self._origin, self._playback = stamp, self._resources.playback(self._ticks)
            self._anchors.append((self._time(stamp), *estimate.pose[:2].tolist(), heading_of(estimate.pose)))
            self._playback.follow(self._time(stamp), lambda: costs)
        if self._playback is None:
            frame = _frame_of(estimate, estimate.pose) if estimate else None
            return [*raw_frames, RawFrame(stamp, frame)]
        self._waiting.append((stamp, estimate))
        due = stamp - (self._delay - 1e-3) * NANOSECONDS
        while self._playback.ready and self._waiting and self._waiting[0][0] <= due:
            raw_frames.append(self._raw_frame(self._playback, *self._waiting.popleft()))
        return raw_frames

    def flush(self) -> list[RawFrame]:
        playback, self._playback = self._playback, None
        if playback is None:
            return []
        playback.decide()
        raw_frames = [self._raw_frame(playback, *waiting) for waiting in self._waiting]
        self._waiting.clear()
        self._anchors.clear()
        return raw_frames

    def _time(self, stamp: int) -> float:
        return (stamp - self._origin) / NANOSECONDS

    def _raw_frame(self, playback: Playback, stamp: int, estimate: PoseEstimate | None) -> RawFrame:
        time, resources = self._time(stamp), self._resources
        partner = playback.at(time, resources.partner, PARTNER_REACH, self._partner_lag) if resources.partner else None
        if estimate is None:
            return RawFrame(stamp, None, partner=partner)
        while self._anchors[0][0] < time - _MEMORY:
            self._anchors.popleft()
        features = playback.at(time, resources.performer, self._reach)
        pose = stood_at(features.pose, *self._anchor(time, heading_of(estimate.pose)))
        pose[2] *= estimate.body.hip_height / STANDARD_BODY.hip_height
        return RawFrame(stamp, _frame_of(estimate, pose), features.foot_speeds, partner)

    def _anchor(self, time: float, measured: float) -> tuple[complex, float]:
        """The smoothed position and heading. Headings on the far side of a flip are left out."""
        position, total, turned, weights = 0j, 0.0, 0.0, 0.0
        for own, x, y, heading in self._anchors:
            if abs(own - time) < _MEMORY:
                weight, turn = (
                    math.exp(-0.5 * ((own - time) / _POSITION_SIGMA) ** 2),
                    math.remainder(heading - measured, math.tau),
                )
                position, total = position + weight * complex(x, y), total + weight
                weight = math.exp(-0.5 * ((own - time) / _HEADING_SIGMA) ** 2) * (abs(turn) < math.pi / 2)
                turned, weights = turned + weight * turn, weights + weight
        return position / total, measured + turned / weights


def _frame_of(estimate: PoseEstimate, pose: Floats) -> SkeletonFrame:
    return SkeletonFrame(
        estimate.stamp,
        pose,
        estimate.body,
        estimate.confidence,
        camera=estimate.camera,
        markers=estimate.markers,
        person=estimate.person,
        sigmas=estimate.sigmas,
        views=estimate.views,
        rig=estimate.rig,
        depth_error=estimate.depth_error,
        hands=estimate.hands,
    )
