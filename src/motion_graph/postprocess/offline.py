"""Post-processes a take once all of it is known."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import Body
from kinegraph_core.frames import NANOSECONDS, People, SkeletonFrame, Skeletons
from motion_graph.config import AnimationConfig
from motion_graph.coordinates import QUATERNION, to_pose, to_series
from motion_graph.graph.clip_features import ClipFeatures, ClipFeatureTable
from motion_graph.graph.resources import LibraryResources
from motion_graph.partner import Partner, PartnerSearch
from motion_graph.postprocess.bridge import LONGEST_BRIDGE, Bridge, bridged_frame
from motion_graph.postprocess.foot_locking import foot_points, planted_paths
from motion_graph.postprocess.inverse_kinematics import on_body, with_feet_at
from motion_graph.postprocess.smoothing import smoothed
from motion_graph.raw_frame import RawFrame

# The velocity at either end of a gap is measured over up to this many frames.
_VELOCITY_FRAMES = 2


class OfflinePostProcessor:
    """Holds every frame until `flush`, and gives them all the last frame's body."""

    def __init__(self, resources: LibraryResources) -> None:
        self._resources = resources
        self._raw_frames: list[RawFrame] = []
        self._config = AnimationConfig()

    def push(self, raw_frame: RawFrame, config: AnimationConfig) -> list[Skeletons]:
        self._raw_frames.append(raw_frame)
        self._config = config
        return []

    def flush(self) -> list[Skeletons]:
        raw_frames, self._raw_frames = self._raw_frames, []
        bodies = [raw_frame.frame.body for raw_frame in raw_frames if raw_frame.frame]
        final: dict[RawFrame, SkeletonFrame] = {}
        for stretch in _stretches(raw_frames):
            final.update(zip(stretch, self._process(stretch, bodies[-1]), strict=True))
        return [People.of(raw_frame.stamp, final.get(raw_frame)) for raw_frame in raw_frames]

    def _process(self, raw_frames: list[RawFrame], body: Body) -> Iterator[SkeletonFrame]:
        times = np.array([raw_frame.stamp - raw_frames[0].stamp for raw_frame in raw_frames]) / NANOSECONDS
        seen = np.flatnonzero([raw_frame.frame is not None for raw_frame in raw_frames])
        frames = [raw_frame.frame for raw_frame in raw_frames if raw_frame.frame]
        cutoff = self._config.cutoff
        known = smoothed(times[seen], to_series([on_body(frame.pose, frame.body, body) for frame in frames]), cutoff)
        series = self._bridged(times, seen, known, body)
        poses = self._locked(times, series, body, [raw_frame.foot_speeds for raw_frame in raw_frames])
        partners: list[Floats] | list[None] = [None] * len(poses)
        if self._resources.partner is not None:
            all_features, partner = self._partner_features(self._resources.partner, times, poses, raw_frames), Partner()
            placed = [partner.pose(*moment, body) for moment in zip(times, all_features, poses, strict=True)]
            partners = self._locked(
                times,
                smoothed(times, to_series(placed), cutoff),
                body,
                [features.foot_speeds for features in all_features],
            )
        nearest = np.rint(np.interp(times, times[seen], np.arange(len(seen)))).astype(int)
        for n, raw_frame in enumerate(raw_frames):
            frame = raw_frame.frame or bridged_frame(frames[nearest[n]], abs(times[n] - times[seen[nearest[n]]]))
            yield replace(frame, stamp=raw_frame.stamp, pose=poses[n], body=body, partner=partners[n])

    def _locked(self, times: Floats, series: Floats, body: Body, speeds: list[Floats | None]) -> list[Floats]:
        poses = np.array([to_pose(coordinates) for coordinates in series])
        if not self._config.foot_locking:
            return list(poses)
        known = np.array([np.full(4, np.nan) if own is None else own for own in speeds])
        paths = planted_paths(times, foot_points(body, poses), body, known, noisy=self._config.noisy)
        return [with_feet_at(body, pose, feet) for pose, feet in zip(poses, paths, strict=True)]

    def _bridged(self, times: Floats, seen: Ints, known: Floats, body: Body) -> Floats:
        """The coordinates at all times, given those of the frames `seen`."""

        def velocity(first: int, last: int) -> Floats:
            first, last = max(first, 0), min(last, len(seen) - 1)
            return (known[last] - known[first]) / max(times[seen[last]] - times[seen[first]], 1e-9)

        series = np.empty((len(times), known.shape[1]))
        for n in np.flatnonzero(np.diff(seen) > 1).tolist():
            bridge = Bridge(self._resources, known[n], velocity(n - _VELOCITY_FRAMES, n), body)
            seconds = times[seen[n] + 1 : seen[n + 1] + 1] - times[seen[n]]
            if bridge.at(seconds[-1])[QUATERNION] @ known[n + 1, QUATERNION] < 0:
                known[n + 1 :, QUATERNION] *= -1
            arrival = known[n + 1], velocity(n + 1, n + 1 + _VELOCITY_FRAMES)
            series[seen[n] + 1 : seen[n + 1]] = bridge.joined(seconds[:-1], seconds[-1], *arrival)
        series[seen] = known
        return series

    def _partner_features(
        self, table: ClipFeatureTable, times: Floats, poses: list[Floats], raw_frames: list[RawFrame]
    ) -> list[ClipFeatures]:
        if all(raw_frame.partner for raw_frame in raw_frames):
            return [raw_frame.partner for raw_frame in raw_frames if raw_frame.partner]
        partner_search = PartnerSearch(self._resources, table, offline=True)
        for time, pose in zip(times, poses, strict=True):
            partner_search.follow(time, pose)
        partner_search.playback.decide()
        return [partner_search.features(time) for time in times.tolist()]


def _stretches(raw_frames: list[RawFrame]) -> Iterator[list[RawFrame]]:
    """The runs of raw frames that begin and end with the performer seen, and hold no loss too long to bridge."""
    seen = [n for n, raw_frame in enumerate(raw_frames) if raw_frame.frame]
    if not seen:
        return
    first = seen[0]
    for a, b in pairwise(seen):
        unseen = (raw_frames[max(b - 1, a + 1)].stamp - raw_frames[a].stamp) / NANOSECONDS
        in_order = all(early.stamp < late.stamp for early, late in pairwise(raw_frames[a : b + 1]))
        if unseen > LONGEST_BRIDGE + 1e-3 or not in_order:
            yield raw_frames[first : a + 1]
            first = b
    yield raw_frames[first : seen[-1] + 1]
