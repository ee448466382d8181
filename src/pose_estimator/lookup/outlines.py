"""A silhouette as evenly spaced border points, and the paper's two ways of comparing such borders."""

from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.compiled import float32, kernel, leaf

POINTS = 64


class Outline(NamedTuple):
    points: Floats
    """(2, POINTS): from the top, about the centroid, in units of `spread`."""
    turning: Floats
    """(POINTS,): the border's direction, in radians, without jumps."""
    centre: Floats
    spread: float
    """The root mean square distance of the silhouette's pixels from its centroid."""


@kernel
def _resample(border: Ints, x: float, y: float, spread: float, points: Floats, turning: Floats) -> None:
    count, lengths = len(border), np.zeros(len(border) + 1)
    for n in range(count):
        following = (n + 1) % count
        step = (border[following, 0] - border[n, 0]) ** 2 + (border[following, 1] - border[n, 1]) ** 2
        lengths[n + 1] = lengths[n] + np.sqrt(step) + 1e-9
    n = 0
    for k in range(POINTS):
        while lengths[n + 1] < k * lengths[count] / POINTS:
            n += 1
        share = (k * lengths[count] / POINTS - lengths[n]) / (lengths[n + 1] - lengths[n])
        for axis in range(2):
            at = (1 - share) * border[n, axis] + share * border[(n + 1) % count, axis]
            points[axis, k] = (at - (y if axis else x)) / spread
    last = np.pi
    for k in range(POINTS):
        angle = np.arctan2(points[1, (k + 1) % POINTS] - points[1, k], points[0, (k + 1) % POINTS] - points[0, k])
        # A border turns back on itself more often around a limb than inside a gap, which settles a half turn's sign.
        last += (angle - last + 1.05 * np.pi) % (2 * np.pi) - 1.05 * np.pi
        turning[k] = last


def outline_of(mask: Mask) -> Outline | None:
    """The outer border of a mask's largest piece; None if it has no area."""
    contours, _ = cv2.findContours((mask > 127).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    border = max(contours, key=cv2.contourArea, default=None)
    if border is None or (m := cv2.moments(border))["m00"] < 4:
        return None
    x, y, spread = m["m10"] / m["m00"], m["m01"] / m["m00"], float(np.sqrt((m["mu20"] + m["mu02"]) / m["m00"]))
    points, turning = np.empty((2, POINTS), np.float32), np.empty(POINTS, np.float32)
    _resample(border.reshape(-1, 2), x, y, spread, points, turning)
    return Outline(points, turning, np.array([x, y]), spread)


def turning_distances(library: Floats, seen: Floats) -> Floats:
    """The mean difference of direction between each of some borders (n, POINTS) and one other."""
    return np.abs(library - seen).mean(axis=1)


@leaf
def _to_border(x: float, y: float, xs: Floats, ys: Floats) -> float:
    """The distance from a point to the nearer of the two border segments at its nearest border point."""
    best, at = float32(1e9), 0
    for k in range(POINTS):
        square = (xs[k] - x) ** 2 + (ys[k] - y) ** 2
        if square < best:
            best, at = square, k
    for other in ((at + 1) % POINTS, (at + POINTS - 1) % POINTS):
        ex, ey, px, py = xs[other] - xs[at], ys[other] - ys[at], x - xs[at], y - ys[at]
        t = min(max((px * ex + py * ey) / (ex * ex + ey * ey + float32(1e-9)), float32(0)), float32(1))
        best = min(best, (px - t * ex) ** 2 + (py - t * ey) ** 2)
    return np.sqrt(best)


@leaf
def _reverse(library: Floats, seen: Floats, out: Floats) -> None:
    for n in range(len(library)):
        for k in range(POINTS):
            out[n] += _to_border(seen[0, k], seen[1, k], library[n, 0], library[n, 1]) / POINTS


class Chamfer:
    """Mean distances between library borders (n, 2, POINTS) and one silhouette's, in units of the spread."""

    _SIDE, _REACH = 192, 3.2

    def __init__(self, seen: Outline) -> None:
        self._seen, self._scale = seen, self._SIDE / (2 * self._REACH)
        canvas = np.ones((self._SIDE, self._SIDE), np.uint8)
        cv2.polylines(canvas, [self._pixels(seen.points).T.astype(np.int32)], True, (0,))
        self._distances = cv2.distanceTransform(canvas, cv2.DIST_L2, 3) / self._scale

    def one_way(self, library: Floats) -> Floats:
        """From the library's points to the silhouette's border, read from its distance transform."""
        pixels = self._pixels(library)
        return self._distances.take(pixels[:, 1] * self._SIDE + pixels[:, 0]).mean(axis=1)

    def symmetric(self, library: Floats) -> Floats:
        distances = self.one_way(library).astype(float)
        _reverse(library, self._seen.points, distances)
        return distances

    def _pixels(self, points: Floats) -> Ints:
        return (points * self._scale + (self._SIDE / 2 + 0.5)).astype(np.int32).clip(0, self._SIDE - 1)
