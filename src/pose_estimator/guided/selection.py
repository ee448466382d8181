"""Chooses references for a stretch of video, and warps their time to it."""

import math
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.compiled import kernel
from pose_estimator.guided.key_times import string_matches
from pose_estimator.guided.query import Query
from pose_estimator.guided.reference import Reference
from pose_estimator.guided.repertoire import PASSAGE, Repertoire
from pose_estimator.guided.sighting import Sighting
from pose_estimator.guided.votes import AZIMUTHS, ELEVATIONS, VoteTables, sight_axes

# So many passages, those with most votes, are compared with the stretch.
_SHORTLIST = 40
# So many of those are kept, and so many have their key times matched.
_KEPT, _TIMED = 8, 3
# A stretch's middle may lie this many frames outside the passage that was voted for.
_MARGIN = 10
# How much faster a reference may play, and what that adds to its mismatch, in metres for each unit of its logarithm.
_TEMPOS, _TEMPO_COST = np.array([0.6, 0.75, 0.87, 1.0, 1.15, 1.33, 1.6]), 0.01
# Beyond its ends a reference stands still, which adds so many metres for each frame.
_OVERRUN_COST = 0.002
# The headings that are tried around the voted one.
_HEADINGS = np.radians([-20.0, -10.0, 0.0, 10.0, 20.0])
# Frames. The ends of a warp are sought this far from where the key times put them.
_VICINITY = np.arange(-3, 4)
# The same for the last refinement.
_NUDGES = np.linspace(-1.5, 1.5, 13)


@kernel
def _mismatches(points: Floats, axes: Floats, flat: Floats, weights: Floats, headings: Floats) -> Floats:
    """(headings, frames, poses): how far projected poses lie from the frames' 2D joints, at the best place and size.

    `points` is (3, KEYPOINTS, poses). `flat` has a weighted mean of 0 and a variance of 1; `weights` sum to 1.
    """
    count = points.shape[2]
    out, sums = np.empty((len(headings), len(flat), count), np.float32), np.empty((4, count), np.float32)
    for h in range(len(headings)):
        c, s = np.cos(headings[h]), np.sin(headings[h])
        for f in range(len(flat)):
            right, up = axes[f, 0], axes[f, 1]
            rx, ry = np.float32(c * right[0] + s * right[1]), np.float32(c * right[1] - s * right[0])
            ux, uy, uz = np.float32(c * up[0] + s * up[1]), np.float32(c * up[1] - s * up[0]), np.float32(up[2])
            sums[:] = 0
            for k in range(points.shape[1]):
                w, u, v = weights[f, k], flat[f, k, 0], flat[f, k, 1]
                for n in range(count):
                    x = rx * points[0, k, n] + ry * points[1, k, n]
                    y = ux * points[0, k, n] + uy * points[1, k, n] + uz * points[2, k, n]
                    sums[0, n] += w * x
                    sums[1, n] += w * y
                    sums[2, n] += w * (x * x + y * y)
                    sums[3, n] += w * (x * u + y * v)
            for n in range(count):
                left = sums[2, n] - sums[0, n] ** 2 - sums[1, n] ** 2 - max(sums[3, n], 0) ** 2
                out[h, f, n] = np.sqrt(max(left, 0))
    return out


@kernel
def _best_linear_warp(table: Floats, offsets: Floats, first: int, last: int) -> tuple[float, int, int, float]:
    """The mismatch, heading, middle frame and tempo of the best warp whose middle lies from `first` to `last`."""
    best, costs = (np.inf, 0, first, 1.0), np.empty(last - first, np.float32)
    for tempo in _TEMPOS:
        for h in range(len(table)):
            costs[:] = _TEMPO_COST * abs(np.log(tempo)) * len(offsets)
            for f in range(len(offsets)):
                row, shift = table[h, f], first + int(np.rint(tempo * offsets[f]))
                low, high = min(max(-shift, 0), len(costs)), min(max(len(row) - shift, 0), len(costs))
                inside, seen = costs[low:high], row[max(low + shift, 0) :]
                for n in range(len(inside)):
                    inside[n] += seen[n]
                for n in range(low):
                    costs[n] += row[0] - _OVERRUN_COST * (n + shift)
                for n in range(high, len(costs)):
                    costs[n] += row[-1] + _OVERRUN_COST * (n + shift - len(row))
            n = int(costs.argmin())
            if costs[n] / len(offsets) < best[0]:
                best = (costs[n] / len(offsets), h, first + n, tempo)
    return best


class ReferenceSelector:
    def __init__(self, repertoire: Repertoire, tables: VoteTables) -> None:
        self.repertoire, self._tables = repertoire, tables
        self._points = np.ascontiguousarray(repertoire.points.T)
        clips = repertoire.clip_at(repertoire.passages)
        self._bounds = np.c_[repertoire.passages, repertoire.starts[clips], repertoire.starts[clips + 1]].tolist()

    def select(
        self, sighting: Sighting, frames: slice, contacts: Bools, *, any_elevation: bool = False
    ) -> list[Reference]:
        """The best references for these frames, the best first.

        Args:
            contacts: (all frames, 2), as the video shows them.
            any_elevation: whether to let the votes say how far the camera looks down.
        """
        queries = [Query(sighting, frames, contacts, mirror=mirror) for mirror in (False, True)]
        if any_elevation:
            levels, axes = np.arange(len(ELEVATIONS)), [sight_axes(q.bearings, ELEVATIONS[:, None]) for q in queries]
        else:
            levels = np.abs(ELEVATIONS - queries[0].elevations.mean()).argmin(keepdims=True)
            axes = [sight_axes(query.bearings, query.elevations)[None] for query in queries]
        votes = np.array([[self._tables.votes(query.hashes, level) for query in queries] for level in levels.tolist()])
        voted_levels, votes = votes.argmax(axis=0), votes.max(axis=0)
        # The votes of a passage are those of its best direction, and of the best that lies across from that one.
        halves = votes.reshape(*votes.shape[:2], 2, -1)
        found = []
        for cell in np.argsort(-halves.max(axis=-1), axis=None)[:_SHORTLIST].tolist():
            mirror, passage, half = np.unravel_index(cell, halves.shape[:3])
            azimuth, query = half * halves.shape[3] + halves[mirror, passage, half].argmax(), queries[mirror]
            view = axes[mirror][voted_levels[mirror, passage, azimuth]]
            found.append(self._aligned(query, int(passage), query.bearing - AZIMUTHS[azimuth], view))
        found.sort(key=lambda entry: entry[0].mismatch)
        kept = [self._by_key_times(queries[entry[0].mirror], *entry[:3]) for entry in found[:_TIMED]]
        kept = [self._refined(queries[one.mirror], one, entry[3]) for one, entry in zip(kept, found, strict=False)]
        kept += [entry[0] for entry in found[_TIMED:_KEPT]]
        return sorted(kept, key=lambda reference: reference.mismatch)

    def _aligned(
        self, query: Query, passage: int, heading: float, axes: Floats
    ) -> tuple[Reference, Floats, int, Floats]:
        """The best linear warp into a passage, the mismatches (frames, poses) there, their first pose, and `axes`."""
        start, clip_start, clip_end = self._bounds[passage]
        reach = int(query.offsets[-1] * _TEMPOS[-1]) + _MARGIN
        first, last = max(start - reach, clip_start), min(start + PASSAGE + reach, clip_end)
        points = np.ascontiguousarray(self._points[..., first:last])
        table = _mismatches(points, axes, query.flat, query.weights, heading + _HEADINGS)
        cost, h, middle, tempo = _best_linear_warp(
            table,
            query.offsets[query.chosen],
            max(start - first - _MARGIN, 0),
            min(start + PASSAGE + _MARGIN, last) - first,
        )
        frames = first + (middle + tempo * query.offsets).clip(0, last - first - 1)
        return (
            Reference(frames, heading + _HEADINGS[h], query.mirror, -math.asin(axes[0, 2, 2]), cost),
            table[h],
            first,
            axes,
        )

    def _by_key_times(self, query: Query, reference: Reference, table: Floats, first: int) -> Reference:
        """The piecewise-linear warp through matching key times, where one fits better than the linear warp."""
        count, rows = table.shape[1], np.arange(len(table))
        text = self.repertoire.key_times.within(first, first + count - 1)
        for own, others in string_matches(query.key_times, text):
            knots, places = query.offsets[own], others - first
            tempo = np.ptp(places) / np.ptp(knots) if len(own) > 1 else 1.0
            if not _TEMPOS[0] <= tempo <= _TEMPOS[-1]:
                continue
            start = _most_alike(table[0], places[0] + tempo * (query.offsets[0] - knots[0]), 0, places[0])
            end = _most_alike(table[-1], places[-1] + tempo * (query.offsets[-1] - knots[-1]), places[-1], count - 1)
            frames = np.interp(query.offsets, [query.offsets[0], *knots, query.offsets[-1]], [start, *places, end])
            cost = table[rows, frames[query.chosen].round().astype(int)].mean() + _TEMPO_COST * abs(np.log(tempo))
            if cost < reference.mismatch:
                reference = replace(reference, frames=first + frames, mismatch=float(cost))
        return reference

    def _refined(self, query: Query, reference: Reference, axes: Floats) -> Reference:
        """With its heading, and both ends of its warp, moved by less than the steps of the search."""
        clip = self.repertoire.clip_at(reference.frames[:1])[0]
        limits = self.repertoire.starts[clip], self.repertoire.starts[clip + 1] - 1
        at = (reference.frames[query.chosen, None] + _NUDGES).clip(*limits).ravel()
        before, after = self._points[..., at.astype(int)], self._points[..., np.ceil(at).astype(int)]
        points = np.ascontiguousarray(before + (after - before) * (at % 1), np.float32)
        rows, headings = np.arange(len(query.chosen)), reference.heading + _HEADINGS / 4
        table = _mismatches(points, axes, query.flat, query.weights, headings).reshape(
            len(headings), len(rows), len(rows), -1
        )
        starts, ends = np.indices((len(_NUDGES),) * 2).reshape(2, -1, 1)
        nudges = starts + (ends - starts) * np.linspace(0, 1, len(reference.frames))
        costs = table[:, rows, rows, nudges[:, query.chosen].round().astype(int)].mean(axis=-1)
        h, best = np.unravel_index(costs.argmin(), costs.shape)
        frames = (reference.frames + np.interp(nudges[best], range(len(_NUDGES)), _NUDGES)).clip(*limits)
        return replace(reference, frames=frames, heading=float(headings[h]), mismatch=float(costs[h, best]))


def _most_alike(mismatches: Floats, guess: float, first: int, last: int) -> int:
    frames: Ints = (round(guess) + _VICINITY).clip(first, last)
    return int(frames[mismatches[frames].argmin()])
