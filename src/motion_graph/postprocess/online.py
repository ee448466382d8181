"""Post-processes each frame as it comes, with no look-ahead."""

import math
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.frames import NANOSECONDS, People, SkeletonFrame, Skeletons
from motion_graph.config import AnimationConfig
from motion_graph.coordinates import to_coordinates, to_pose
from motion_graph.graph.resources import LibraryResources
from motion_graph.partner import Partner, PartnerSearch
from motion_graph.postprocess.bridge import LONGEST_BRIDGE, Bridge, bridged_frame
from motion_graph.postprocess.foot_locking import (
    ANIMATED,
    LIVE_REPLAY,
    MEASURED,
    NOISY,
    FootLock,
    LockStrength,
    foot_points,
)
from motion_graph.postprocess.inverse_kinematics import with_feet_at
from motion_graph.postprocess.smoothing import CausalFilter
from motion_graph.raw_frame import RawFrame

# When the performer is seen again, what the bridge got wrong fades out over this many seconds.
_BLEND_OUT = 0.2


class _Legs:
    """Locks one character's feet."""

    def __init__(self) -> None:
        self._lock: FootLock | None = None

    def locked(
        self, elapsed: float, pose: Floats, body: Body, strength: LockStrength | None, speeds: Floats | None
    ) -> Floats:
        """With no strength the feet are left free."""
        points = foot_points(body, pose)
        if self._lock is None or strength is None:
            self._lock = FootLock(points)
            return pose
        return with_feet_at(body, pose, self._lock.update(elapsed, points, body, strength, speeds))


class _Track:
    """The state of one unbroken stretch, from the first frame in which the performer is seen."""

    def __init__(self, resources: LibraryResources, first: SkeletonFrame) -> None:
        self._resources, self._origin = resources, first.stamp
        self.seen, self.stamp = first, first.stamp
        self._output = to_coordinates(first.pose)
        self._filter = CausalFilter(self._output)
        self._bridge: Bridge | None = None
        self._bridge_error, self._found_at = np.zeros_like(self._filter.value), 0.0
        self._legs, self._partner_legs, self._partner = _Legs(), _Legs(), Partner()
        self._partner_search: PartnerSearch | None = None

    def process(self, raw_frame: RawFrame, config: AnimationConfig) -> SkeletonFrame:
        time, elapsed = (raw_frame.stamp - self._origin) / NANOSECONDS, (raw_frame.stamp - self.stamp) / NANOSECONDS
        unseen, self.stamp = (raw_frame.stamp - self.seen.stamp) / NANOSECONDS, raw_frame.stamp
        if raw_frame.frame is None:
            self._bridge = self._bridge or Bridge(self._resources, self._output, self._filter.velocity, self.seen.body)
            frame = replace(bridged_frame(self.seen, unseen), stamp=raw_frame.stamp)
            self._output = self._bridge.at(unseen)
        else:
            frame = self.seen = raw_frame.frame
            self._output = self._follow(time, elapsed, unseen, raw_frame, config.smoothing)
        strength = (NOISY if config.noisy else MEASURED) if raw_frame.foot_speeds is None else LIVE_REPLAY
        pose = self._legs.locked(
            elapsed, to_pose(self._output), frame.body, strength if config.foot_locking else None, raw_frame.foot_speeds
        )
        return replace(
            frame, pose=pose, partner=self._partner_pose(time, elapsed, pose, raw_frame, config.foot_locking)
        )

    def _follow(self, time: float, elapsed: float, unseen: float, raw_frame: RawFrame, smoothing: float) -> Floats:
        measured = to_coordinates(self.seen.pose, self._output)
        if self._bridge is not None:
            expected, self._bridge = self._bridge.at(unseen), None
            self._filter, self._bridge_error, self._found_at = (
                CausalFilter(measured),
                expected - measured,
                time - elapsed / 2,
            )
        elif elapsed:
            filtered = self._filter.update(elapsed, measured, smoothing)
            measured = filtered if raw_frame.foot_speeds is None else measured
        return (
            measured + self._bridge_error * (1 + math.cos(math.pi * min((time - self._found_at) / _BLEND_OUT, 1.0))) / 2
        )

    def _partner_pose(
        self, time: float, elapsed: float, performer: Floats, raw_frame: RawFrame, locking: bool
    ) -> Floats | None:
        if self._resources.partner is None:
            return None
        features, body = raw_frame.partner, self.seen.body
        if (features is None) == (self._partner_search is None):
            self._partner.change_source()
        if features is None:
            self._partner_search = self._partner_search or PartnerSearch(
                self._resources, self._resources.partner, offline=False
            )
            self._partner_search.follow(time, performer)
            features = self._partner_search.features(time)
        else:
            self._partner_search = None
        pose = self._partner.pose(time, features, performer, body)
        return self._partner_legs.locked(elapsed, pose, body, ANIMATED if locking else None, features.foot_speeds)


class OnlinePostProcessor:
    """Answers each raw frame at once, with nobody if the person was not seen lately."""

    def __init__(self, resources: LibraryResources) -> None:
        self._resources = resources
        self._track: _Track | None = None

    def push(self, raw_frame: RawFrame, config: AnimationConfig) -> list[Skeletons]:
        track = self._track
        if track and not track.stamp < raw_frame.stamp <= track.seen.stamp + (LONGEST_BRIDGE + 1e-3) * NANOSECONDS:
            self._track = None
        if self._track is None and raw_frame.frame is not None:
            self._track = _Track(self._resources, raw_frame.frame)
        return [People.of(raw_frame.stamp, self._track.process(raw_frame, config) if self._track else None)]

    def flush(self) -> list[Skeletons]:
        self._track = None
        return []
