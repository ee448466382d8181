"""Chooses references for a stretch of video: by votes, unless the user has named a moment in it."""

import numpy as np

from pose_estimator.guided.key_times import Timing
from pose_estimator.guided.query import Query
from pose_estimator.guided.reference import Reference
from pose_estimator.guided.reference_library import ReferenceLibrary
from pose_estimator.guided.upright_view import UprightView
from pose_estimator.guided.votes import AZIMUTHS, ELEVATIONS, VoteTables, sight_axes
from pose_estimator.guided.warping import Warper

# This many passages, those with the most votes, are compared with the video segment.
_SHORTLIST = 40
# This many of those are kept, and this many also have their key times matched.
_KEPT, _TIMED = 8, 3


class ReferenceSelector:
    def __init__(self, reference_library: ReferenceLibrary, tables: VoteTables) -> None:
        self.reference_library, self._tables = reference_library, tables
        self._warper = Warper(reference_library)

    def select(
        self, upright: UprightView, frames: slice, timing: Timing, *, any_elevation: bool = False
    ) -> list[Reference]:
        """The best references for these frames, the best first.

        Args:
            any_elevation: whether to let the votes say how far the camera looks down.
        """
        queries = [Query(upright, frames, timing, mirror=mirror) for mirror in (False, True)]
        if any_elevation:
            levels, axes = np.arange(len(ELEVATIONS)), [sight_axes(q.bearings, ELEVATIONS[:, None]) for q in queries]
        else:
            levels = np.abs(ELEVATIONS - queries[0].elevations.mean()).argmin(keepdims=True)
            axes = [sight_axes(query.bearings, query.elevations)[None] for query in queries]
        if queries[0].moments:
            pinned = [
                self._warper.through_moments(q, view) for q, own in zip(queries, axes, strict=True) for view in own
            ]
            return sorted(pinned, key=lambda reference: reference.mismatch)
        votes = np.array([[self._tables.votes(query.hashes, level) for query in queries] for level in levels.tolist()])
        voted_levels, votes = votes.argmax(axis=0), votes.max(axis=0)
        # The votes of a passage are those of its best direction, and of the best that lies across from that one.
        halves = votes.reshape(*votes.shape[:2], 2, -1)
        found = []
        for cell in np.argsort(-halves.max(axis=-1), axis=None)[:_SHORTLIST].tolist():
            mirror, passage, half = np.unravel_index(cell, halves.shape[:3])
            azimuth, query = half * halves.shape[3] + halves[mirror, passage, half].argmax(), queries[mirror]
            view = axes[mirror][voted_levels[mirror, passage, azimuth]]
            found.append(self._warper.linear(query, int(passage), query.bearing - AZIMUTHS[azimuth], view))
        found.sort(key=lambda warp: warp.reference.mismatch)
        kept = [self._warper.refined(warp, self._warper.by_key_times(warp)) for warp in found[:_TIMED]]
        kept += [warp.reference for warp in found[_TIMED:_KEPT]]
        return sorted(kept, key=lambda reference: reference.mismatch)
