"""A silhouette as evenly spaced border points."""

from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.runtime.compiled import kernel

POINTS = 64


class Outline(NamedTuple):
    points: Floats
    """(2, POINTS): starting at the top, relative to the centroid, in units of `radius`."""
    turning: Floats
    """(POINTS,): the border's direction, in radians, without jumps."""
    centre: Floats
    radius: float
    """The root mean square distance of the silhouette's pixels from its centroid."""


@kernel
def _resample(border: Ints, x: float, y: float, radius: float, points: Floats, turning: Floats) -> None:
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
            points[axis, k] = (at - (y if axis else x)) / radius
    last = np.pi
    for k in range(POINTS):
        angle = np.arctan2(points[1, (k + 1) % POINTS] - points[1, k], points[0, (k + 1) % POINTS] - points[0, k])
        # A border turns back on itself more often around a limb than inside a gap, which settles a half turn's sign.
        last += (angle - last + 1.05 * np.pi) % (2 * np.pi) - 1.05 * np.pi
        turning[k] = last


def outline_of(mask: Mask) -> Outline | None:
    """The outer contour of a mask's largest connected component, or None if it has no area."""
    contours, _ = cv2.findContours((mask > 127).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    border = max(contours, key=cv2.contourArea, default=None)
    if border is None or (m := cv2.moments(border))["m00"] < 4:
        return None
    x, y, radius = m["m10"] / m["m00"], m["m01"] / m["m00"], float(np.sqrt((m["mu20"] + m["mu02"]) / m["m00"]))
    points, turning = np.empty((2, POINTS), np.float32), np.empty(POINTS, np.float32)
    _resample(border.reshape(-1, 2), x, y, radius, points, turning)
    return Outline(points, turning, np.array([x, y]), radius)
