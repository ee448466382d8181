"""Finishes each frame as it comes, with no look-ahead."""

import math
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.dials import DIALS
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from motion_graph.coordinates import to_coordinates, to_pose
from motion_graph.graph.resources import Stock
from motion_graph.partner import Accompanist, Partner
from motion_graph.postprocess.bridge import LONGEST_BRIDGE, Bridge, bridged_confidence
from motion_graph.postprocess.foot_locking import ANIMATED, LIVE_REPLAY, MEASURED, FootHolder, Grip, foot_points
from motion_graph.postprocess.inverse_kinematics import with_feet_at
from motion_graph.postprocess.smoothing import CausalFilter
from motion_graph.raw_frame import Draft

# When the performer is seen again, what the bridge got wrong fades out over this many seconds.
_BLEND_OUT = 0.2


class _Legs:
    """Locks one character's feet."""

    def __init__(self) -> None:
        self._holder: FootHolder | None = None

    def locked(self, elapsed: float, pose: Floats, body: Body, grip: Grip, speeds: Floats | None) -> Floats:
        points = foot_points(body, pose)
        if self._holder is None or not DIALS.foot_locking:
            self._holder = FootHolder(points)
            return pose
        return with_feet_at(body, pose, self._holder.update(elapsed, points, body, grip, speeds))


class _Track:
    """The state of one unbroken stretch, from the first frame in which the performer is seen."""

    def __init__(self, stock: Stock, first: SkeletonFrame) -> None:
        self._stock, self._origin = stock, first.stamp
        self.seen, self.stamp = first, first.stamp
        self._shown = to_coordinates(first.pose)
        self._filter = CausalFilter(self._shown)
        self._bridge: Bridge | None = None
        self._miss, self._found = np.zeros_like(self._filter.value), 0.0
        self._legs, self._partner_legs, self._partner = _Legs(), _Legs(), Partner()
        self._accompanist: Accompanist | None = None

    def finish(self, draft: Draft) -> SkeletonFrame:
        time, elapsed = (draft.stamp - self._origin) / NANOSECONDS, (draft.stamp - self.stamp) / NANOSECONDS
        unseen, self.stamp = (draft.stamp - self.seen.stamp) / NANOSECONDS, draft.stamp
        if draft.frame is None:
            self._bridge = self._bridge or Bridge(self._stock, self._shown, self._filter.velocity, self.seen.body)
            confidence = bridged_confidence(self.seen.confidence, unseen)
            frame = replace(self.seen, stamp=draft.stamp, confidence=confidence, bridged=True)
            self._shown = self._bridge.at(unseen)
        else:
            frame = self.seen = draft.frame
            self._shown = self._follow(time, elapsed, unseen, draft)
        grip = MEASURED if draft.foot_speeds is None else LIVE_REPLAY
        pose = self._legs.locked(elapsed, to_pose(self._shown), frame.body, grip, draft.foot_speeds)
        return replace(frame, pose=pose, partner=self._partner_pose(time, elapsed, pose, draft))

    def _follow(self, time: float, elapsed: float, unseen: float, draft: Draft) -> Floats:
        measured = to_coordinates(self.seen.pose, self._shown)
        if self._bridge is not None:
            expected, self._bridge = self._bridge.at(unseen), None
            self._filter, self._miss, self._found = CausalFilter(measured), expected - measured, time - elapsed / 2
        elif elapsed:
            filtered = self._filter.update(elapsed, measured)
            measured = filtered if draft.foot_speeds is None else measured
        return measured + self._miss * (1 + math.cos(math.pi * min((time - self._found) / _BLEND_OUT, 1.0))) / 2

    def _partner_pose(self, time: float, elapsed: float, performer: Floats, draft: Draft) -> Floats | None:
        if self._stock.partner is None:
            return None
        cue, body = draft.partner, self.seen.body
        if (cue is None) == (self._accompanist is None):
            self._partner.change_source()
        if cue is None:
            self._accompanist = self._accompanist or Accompanist(self._stock, self._stock.partner, offline=False)
            self._accompanist.follow(time, performer)
            cue = self._accompanist.cue(time)
        else:
            self._accompanist = None
        pose = self._partner.pose(time, cue, performer, body)
        return self._partner_legs.locked(elapsed, pose, body, ANIMATED, cue.foot_speeds)


class LiveFinisher:
    """Gives each draft's frame at once, or none if nobody was seen lately."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._track: _Track | None = None

    def push(self, draft: Draft) -> list[SkeletonFrame]:
        track = self._track
        if track and not track.stamp < draft.stamp <= track.seen.stamp + (LONGEST_BRIDGE + 1e-3) * NANOSECONDS:
            self._track = None
        if self._track is None and draft.frame is not None:
            self._track = _Track(self._stock, draft.frame)
        return [] if self._track is None else [self._track.finish(draft)]

    def flush(self) -> list[SkeletonFrame]:
        self._track = None
        return []
