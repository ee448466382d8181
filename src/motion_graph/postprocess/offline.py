"""Finishes a take once all of it is known."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import Body
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from motion_graph.coordinates import QUATERNION, to_pose, to_series
from motion_graph.graph.clip_features import Cue, CueTable
from motion_graph.graph.resources import Stock
from motion_graph.partner import Accompanist, Partner
from motion_graph.postprocess.bridge import LONGEST_BRIDGE, Bridge, bridged_confidence
from motion_graph.postprocess.foot_locking import foot_points, planted_paths
from motion_graph.postprocess.inverse_kinematics import on_body, with_feet_at
from motion_graph.postprocess.smoothing import smoothed
from motion_graph.raw_frame import Draft

# The velocity at either end of a gap is measured over up to this many frames.
_VELOCITY_FRAMES = 2


class TakeFinisher:
    """Holds every frame until `flush`, and gives them all the last frame's body."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._drafts: list[Draft] = []

    def push(self, draft: Draft) -> list[SkeletonFrame]:
        self._drafts.append(draft)
        return []

    def flush(self) -> list[SkeletonFrame]:
        drafts, self._drafts = self._drafts, []
        bodies = [draft.frame.body for draft in drafts if draft.frame]
        return [frame for stretch in _stretches(drafts) for frame in self._finish(stretch, bodies[-1])]

    def _finish(self, drafts: list[Draft], body: Body) -> Iterator[SkeletonFrame]:
        times = np.array([draft.stamp - drafts[0].stamp for draft in drafts]) / NANOSECONDS
        seen = np.flatnonzero([draft.frame is not None for draft in drafts])
        frames = [draft.frame for draft in drafts if draft.frame]
        known = smoothed(times[seen], to_series([on_body(frame.pose, frame.body, body) for frame in frames]))
        series = self._bridged(times, seen, known, body)
        poses = _locked(times, series, body, [draft.foot_speeds for draft in drafts])
        partners: list[Floats] | list[None] = [None] * len(poses)
        if self._stock.partner is not None:
            cues, partner = self._cues(self._stock.partner, times, poses, drafts), Partner()
            placed = [partner.pose(*moment, body) for moment in zip(times, cues, poses, strict=True)]
            partners = _locked(times, smoothed(times, to_series(placed)), body, [cue.foot_speeds for cue in cues])
        confidences = np.interp(times, times[seen], [frame.confidence for frame in frames])
        after = seen[np.searchsorted(seen, np.arange(len(times)))]
        before = seen[np.searchsorted(seen, np.arange(len(times)), side="right") - 1]
        unseen = np.minimum(times[after] - times, times - times[before])
        for n, draft in enumerate(drafts):
            confidence = bridged_confidence(confidences[n], unseen[n])
            yield SkeletonFrame(draft.stamp, poses[n], body, confidence, partners[n], bridged=draft.frame is None)

    def _bridged(self, times: Floats, seen: Ints, known: Floats, body: Body) -> Floats:
        """The coordinates at all times, given those of the frames `seen`."""

        def velocity(first: int, last: int) -> Floats:
            first, last = max(first, 0), min(last, len(seen) - 1)
            return (known[last] - known[first]) / max(times[seen[last]] - times[seen[first]], 1e-9)

        series = np.empty((len(times), known.shape[1]))
        for n in np.flatnonzero(np.diff(seen) > 1).tolist():
            bridge = Bridge(self._stock, known[n], velocity(n - _VELOCITY_FRAMES, n), body)
            seconds = times[seen[n] + 1 : seen[n + 1] + 1] - times[seen[n]]
            if bridge.at(seconds[-1])[QUATERNION] @ known[n + 1, QUATERNION] < 0:
                known[n + 1 :, QUATERNION] *= -1
            arrival = known[n + 1], velocity(n + 1, n + 1 + _VELOCITY_FRAMES)
            series[seen[n] + 1 : seen[n + 1]] = bridge.joined(seconds[:-1], seconds[-1], *arrival)
        series[seen] = known
        return series

    def _cues(self, table: CueTable, times: Floats, poses: list[Floats], drafts: list[Draft]) -> list[Cue]:
        if all(draft.partner for draft in drafts):
            return [draft.partner for draft in drafts if draft.partner]
        accompanist = Accompanist(self._stock, table, offline=True)
        for time, pose in zip(times, poses, strict=True):
            accompanist.follow(time, pose)
        accompanist.playback.decide()
        return [accompanist.cue(time) for time in times.tolist()]


def _stretches(drafts: list[Draft]) -> Iterator[list[Draft]]:
    """The runs of drafts that begin and end with the performer seen, and hold no loss too long to bridge."""
    seen = [n for n, draft in enumerate(drafts) if draft.frame]
    if not seen:
        return
    first = seen[0]
    for a, b in pairwise(seen):
        unseen = (drafts[max(b - 1, a + 1)].stamp - drafts[a].stamp) / NANOSECONDS
        in_order = all(early.stamp < late.stamp for early, late in pairwise(drafts[a : b + 1]))
        if unseen > LONGEST_BRIDGE + 1e-3 or not in_order:
            yield drafts[first : a + 1]
            first = b
    yield drafts[first : seen[-1] + 1]


def _locked(times: Floats, series: Floats, body: Body, speeds: list[Floats | None]) -> list[Floats]:
    poses = np.array([to_pose(coordinates) for coordinates in series])
    known = np.array([np.full(4, np.nan) if own is None else own for own in speeds])
    paths = planted_paths(times, foot_points(body, poses), body, known)
    return [with_feet_at(body, pose, feet) for pose, feet in zip(poses, paths, strict=True)]
