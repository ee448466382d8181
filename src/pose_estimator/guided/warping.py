"""Time-warps and rotates a part of the reference library until it matches a segment of video."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.runtime.compiled import kernel
from pose_estimator.guided.key_times import string_matches
from pose_estimator.guided.query import Query
from pose_estimator.guided.reference import Reference
from pose_estimator.guided.reference_library import PASSAGE, ReferenceLibrary

# A stretch's middle may lie this many frames outside the passage that was voted for.
_MARGIN = 10
# How much faster a reference may play, and what that adds to its mismatch, in metres for each unit of its logarithm.
_TEMPOS, _TEMPO_COST = np.array([0.6, 0.75, 0.87, 1.0, 1.15, 1.33, 1.6]), 0.01
# Beyond its ends a reference stands still, which adds this many metres for each frame.
_OVERRUN_COST = 0.002
# The headings that are tried around the voted one.
_HEADINGS = np.radians([-20.0, -10.0, 0.0, 10.0, 20.0])
# Those that are tried where there was no vote.
_ALL_HEADINGS = np.radians(np.arange(0.0, 360.0, 5.0))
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


class Warp(NamedTuple):
    """An initial reference, with the data that refining it needs."""

    reference: Reference
    query: Query
    axes: Floats
    """The axes of the line of sight in the query's frames."""
    table: Floats
    """(frames, poses): the mismatches at the reference's heading."""
    first: int
    """The frame of the reference library that the table's first pose belongs to."""


class Warper:
    def __init__(self, reference_library: ReferenceLibrary) -> None:
        self._reference_library, self._points = reference_library, np.ascontiguousarray(reference_library.points.T)
        clips = reference_library.clip_at(reference_library.passages)
        self._bounds = np.c_[
            reference_library.passages, reference_library.starts[clips], reference_library.starts[clips + 1]
        ].tolist()

    def linear(self, query: Query, passage: int, heading: float, axes: Floats) -> Warp:
        """The best linear warp into a passage."""
        start, clip_start, clip_end = self._bounds[passage]
        reach = int(query.offsets[-1] * _TEMPOS[-1]) + _MARGIN
        first, last = max(start - reach, clip_start), min(start + PASSAGE + reach, clip_end)
        table = self._table(query, axes, first, last, heading + _HEADINGS)
        cost, h, middle, tempo = _best_linear_warp(
            table,
            query.offsets[query.chosen],
            max(start - first - _MARGIN, 0),
            min(start + PASSAGE + _MARGIN, last) - first,
        )
        frames = first + (middle + tempo * query.offsets).clip(0, last - first - 1)
        reference = Reference(frames, heading + _HEADINGS[h], query.mirror, -math.asin(axes[0, 2, 2]), cost)
        return Warp(reference, query, axes, table[h], first)

    def through_moments(self, query: Query, axes: Floats) -> Reference:
        """The best warp that meets the user's moments. Those that lie in another clip than the first are left out."""
        own, places = np.array(list(query.moments.items())).T
        clips = self._reference_library.clip_at(places)
        own, places = own[clips == clips[0]], places[clips == clips[0]]
        clip_start, clip_end = self._reference_library.starts[clips[0] : clips[0] + 2]
        reach = int(np.ptp(query.offsets) * _TEMPOS[-1]) + _MARGIN
        first, last = max(places.min() - reach, clip_start), min(places.max() + reach, clip_end)
        table, knots = self._table(query, axes, first, last, _ALL_HEADINGS), query.offsets[own]
        beyond = query.offsets - query.offsets.clip(knots[0], knots[-1])
        warps = (np.interp(query.offsets, knots, places) + _TEMPOS[:, None] * beyond).clip(first, last - 1)
        costs = table[:, np.arange(len(query.chosen)), warps[:, query.chosen].round().astype(int) - first].mean(axis=-1)
        costs += _TEMPO_COST * np.abs(np.log(_TEMPOS))
        h, best = np.unravel_index(costs.argmin(), costs.shape)
        elevation = -math.asin(axes[0, 2, 2])
        reference = Reference(warps[best], float(_ALL_HEADINGS[h]), query.mirror, elevation, float(costs[h, best]))
        return self.by_key_times(Warp(reference, query, axes, table[h], first), (own, places))

    def by_key_times(self, warp: Warp, moments: tuple[Ints, Ints] | None = None) -> Reference:
        """The piecewise-linear warp through matching key times and the `moments`, where one fits better."""
        reference, query, _, table, first = warp
        count, rows = table.shape[1], np.arange(len(table))
        for match in string_matches(
            query.key_times, self._reference_library.key_times.within(first, first + count - 1)
        ):
            own, others = match if moments is None else _merged(match, moments)
            knots, places = query.offsets[own], others - first
            tempo = np.ptp(places) / np.ptp(knots) if len(own) > 1 else 1.0
            if not _TEMPOS[0] <= tempo <= _TEMPOS[-1]:
                continue
            start = _most_alike(table[0], places[0] + tempo * (query.offsets[0] - knots[0]), 0, places[0])
            end = _most_alike(table[-1], places[-1] + tempo * (query.offsets[-1] - knots[-1]), places[-1], count - 1)
            frames = np.interp(query.offsets, [query.offsets[0], *knots, query.offsets[-1]], [start, *places, end])
            frames[own] = places
            cost = table[rows, frames[query.chosen].round().astype(int)].mean() + _TEMPO_COST * abs(np.log(tempo))
            if cost < reference.mismatch:
                reference = replace(reference, frames=first + frames, mismatch=float(cost))
        return reference

    def refined(self, warp: Warp, reference: Reference) -> Reference:
        """The reference with its heading, and both ends of its warp, moved by less than the steps of the search."""
        query, clip = warp.query, self._reference_library.clip_at(reference.frames[:1])[0]
        limits = self._reference_library.starts[clip], self._reference_library.starts[clip + 1] - 1
        at = (reference.frames[query.chosen, None] + _NUDGES).clip(*limits).ravel()
        before, after = self._points[..., at.astype(int)], self._points[..., np.ceil(at).astype(int)]
        points = np.ascontiguousarray(before + (after - before) * (at % 1), np.float32)
        rows, headings = np.arange(len(query.chosen)), reference.heading + _HEADINGS / 4
        table = _mismatches(points, warp.axes, query.flat, query.weights, headings)
        table = table.reshape(len(headings), len(rows), len(rows), -1)
        starts, ends = np.indices((len(_NUDGES),) * 2).reshape(2, -1, 1)
        nudges = starts + (ends - starts) * np.linspace(0, 1, len(reference.frames))
        costs = table[:, rows, rows, nudges[:, query.chosen].round().astype(int)].mean(axis=-1)
        h, best = np.unravel_index(costs.argmin(), costs.shape)
        frames = (reference.frames + np.interp(nudges[best], range(len(_NUDGES)), _NUDGES)).clip(*limits)
        return replace(reference, frames=frames, heading=float(headings[h]), mismatch=float(costs[h, best]))

    def _table(self, query: Query, axes: Floats, first: int, last: int, headings: Floats) -> Floats:
        points = np.ascontiguousarray(self._points[..., first:last])
        return _mismatches(points, axes, query.flat, query.weights, headings)


def _merged(match: tuple[Ints, Ints], moments: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    """The moments, and the matching key times that lie on the same side of each in the video as in the reference."""
    kept = ((match[0][:, None] - moments[0]) * (match[1][:, None] - moments[1]) > 0).all(axis=1)
    own, others = np.r_[match[0][kept], moments[0]], np.r_[match[1][kept], moments[1]]
    return np.sort(own), others[own.argsort()]


def _most_alike(mismatches: Floats, guess: float, first: int, last: int) -> int:
    frames: Ints = (round(guess) + _VICINITY).clip(first, last)
    return int(frames[mismatches[frames].argmin()])
