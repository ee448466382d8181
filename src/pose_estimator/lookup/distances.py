"""The paper's two ways of comparing borders: by turning angle, and by chamfer distance."""

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.runtime.compiled import float32, int64, kernel, leaf
from pose_estimator.lookup.outlines import POINTS, Outline

# Outlines are stored as 16-bit fixed point, with this many units to an RMS radius or a radian. That halves the memory
# that a search reads.
_UNIT = 1024
# The distance transform has this many pixels a side, and extends this many RMS radii from the centroid.
_SIDE, _REACH = 128, 3.2
_PIXELS = _SIDE / (2 * _REACH)


def packed(values: Floats) -> Ints:
    """An outline's points or turning angles, as a library holds them."""
    return np.rint(values * _UNIT).clip(-(2**15), 2**15 - 1).astype(np.int16)


@leaf
def _turning(library: Ints, entries: Ints, seen: Ints, out: Floats) -> None:
    for n, entry in enumerate(entries):
        row, total = library[entry], 0
        for k in range(POINTS):
            total += abs(int64(row[k]) - int64(seen[k]))
        out[n] = total / (POINTS * _UNIT)


def turning_distances(library: Ints, entries: Ints, seen: Outline) -> Floats:
    """The mean difference of direction between some of the `packed` borders (n, POINTS) and a silhouette's."""
    out = np.empty(len(entries))
    _turning(library, entries, packed(seen.turning), out)
    return out


@leaf
def _sample(library: Ints, entries: Ints, distances: Floats, out: Floats) -> None:
    scale, middle, last = float32(_PIXELS / _UNIT), float32(_SIDE / 2 + 0.5), float32(_SIDE - 1)
    for n, entry in enumerate(entries):
        total = float32(0)
        for k in range(POINTS):
            x = min(max(float32(library[entry, 0, k]) * scale + middle, float32(0)), last)
            y = min(max(float32(library[entry, 1, k]) * scale + middle, float32(0)), last)
            total += distances[np.uint32(y), np.uint32(x)]
        out[n] = total / (POINTS * _PIXELS)


def rough_chamfer(library: Ints, entries: Ints, seen: Outline) -> Floats:
    """From some of the `packed` borders (n, 2, POINTS) to a silhouette's, read from its distance transform."""
    canvas, out = np.ones((_SIDE, _SIDE), np.uint8), np.empty(len(entries))
    cv2.polylines(canvas, [(seen.points.T * _PIXELS + (_SIDE / 2 + 0.5)).astype(np.int32)], True, (0,))
    _sample(library, entries, cv2.distanceTransform(canvas, cv2.DIST_L2, 3), out)
    return out


@kernel
def _to_borders(points: Floats, borders: Floats) -> Floats:
    """For each pair, the mean distance from the points (2, POINTS) to the closed polygon.

    The inner loop has a fixed length and reads one array of the kernel's own, so that it stays in vector registers.
    """
    out, own = np.zeros(len(points)), np.empty((3, POINTS), np.float32)
    for n in range(len(points)):
        for k in range(POINTS):
            own[0, k], own[1, k], own[2, k] = points[n, 0, k], points[n, 1, k], 1e9
        for first in range(POINTS):
            x, y, second = borders[n, 0, first], borders[n, 1, first], (first + 1) % POINTS
            ex, ey = borders[n, 0, second] - x, borders[n, 1, second] - y
            inverse = float32(1) / (ex * ex + ey * ey + float32(1e-9))
            for k in range(POINTS):
                px, py = own[0, k] - x, own[1, k] - y
                t = min(max((px * ex + py * ey) * inverse, float32(0)), float32(1))
                px, py = px - t * ex, py - t * ey
                own[2, k] = min(own[2, k], px * px + py * py)
        for k in range(POINTS):
            out[n] += np.sqrt(own[2, k]) / POINTS
    return out


def symmetric_chamfer(library: Ints, entries: Ints, seen: Outline) -> Floats:
    """The sum of the exact mean distances in both directions, in units of the outline's RMS radius."""
    borders, own = library[entries] * np.float32(1 / _UNIT), np.tile(seen.points, (len(entries), 1, 1))
    return _to_borders(borders, own) + _to_borders(own, borders)
