"""What one camera shows of the performer, in the form that the fit reads."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Image, Ints, Mask
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera, distort, to_camera, undistort
from kinegraph_core.images import ImageLike
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.runtime.compiled import int64, kernel, leaf

# Larger images are reduced by a whole factor to at most this many pixels a metre; the body model has no finer detail.
_MOST_PIXELS_PER_METRE = 220
# Outlines are sampled this far apart, in metres.
SPACING = 0.03
# A clean edge has a slope of about 765 in `_edge_point`; specks, pinholes and blurs have less than this.
_LEAST_SLOPE = 330.0
# Several times what a person's outline needs.
_MOST_POINTS = 1000
_MARGIN = 4
_NOTHING_UNKNOWN = np.zeros((1, 1), np.uint8)
_NO_POINTS = np.empty((5, 0), np.float32)
# The weights of a slope, by a pixel's distance across and along the edge.
_SLOPE = np.array([[u / (1.0 + u * u + v * v) for v in range(3)] for u in range(3)])
OUTSIDE, UNSEEN = -1, -2
"""What `tone_at` gives off the silhouette, and off the image or on an unknown pixel."""


class View(NamedTuple):
    """Outlines lie on the plane z = 1 of an ideal camera that looks at the performer, so spheres show as discs."""

    frame: Floats
    """(4, 3): the ideal camera's axes, then its position."""
    packed_camera: Floats
    window: Floats
    """The left and top of the arrays below in the real image, their reduction, and the image's width and height."""
    mask: Mask
    unknown: Mask
    """Not 0 where a pixel is neither person nor background. It is a single pixel if there is none."""
    tone: Mask
    """How surely each pixel has the forearms' colour and not the trunk's, from 0 to 255."""
    weights: Floats
    """(capsules,): how much this view counts for each, from 0 to 1. A capsule with 0 explains none of its edges."""
    outline: Floats
    """(5, points): x, y, the outward normal's x and y, and the tone just inside, from 0 to 1."""
    edges: Floats
    """Likewise, for the borders of the forearms' colour within the silhouette."""


@leaf
def _sample(image: Mask, x: float, y: float) -> float:
    x, y = min(max(x, 0.0), image.shape[1] - 1.001), min(max(y, 0.0), image.shape[0] - 1.001)
    column, row, one = np.uint64(int(x)), np.uint64(int(y)), np.uint64(1)
    u, v = x - int(x), y - int(y)
    upper = (1 - u) * image[row, column] + u * image[row, column + one]
    return ((1 - v) * upper + v * ((1 - u) * image[row + one, column] + u * image[row + one, column + one])) / 255


@leaf
def _to_ideal(frame: Floats, packed_camera: Floats, window: Floats, x: float, y: float) -> tuple[float, float]:
    u, v = undistort(packed_camera, window[0] + (x + 0.5) * window[2] - 0.5, window[1] + (y + 0.5) * window[2] - 0.5)
    a = b = c = 0.0
    for i in range(3):
        ray = packed_camera[i] * u + packed_camera[3 + i] * v + packed_camera[6 + i]
        a, b, c = a + frame[0, i] * ray, b + frame[1, i] * ray, c + frame[2, i] * ray
    return a / c, b / c


@leaf
def _slope(flat: Mask, at: int, across: int, along: int) -> float:
    """Over 5x5 pixels of an image that is one long row; it is positive where the image darkens `across`."""
    slope = 0.0
    for u in (1, 2):
        for v in range(3):
            fall = 0
            for side in range(-1 if v else 1, 2, 2):
                middle = at + side * v * along
                fall += int64(flat[np.uint64(middle - u * across)]) - int64(flat[np.uint64(middle + u * across)])
            slope += _SLOPE[u, v] * fall
    return slope


@leaf
def _edge_point(view: View, region: Mask, flat: Mask, at: int, across: bool, inner: bool, out: Floats) -> int:
    """Write the edge's point next to a pixel, and its normal in the image. Returns 1 if it is a good one, else 0."""
    width = region.shape[1]
    row, column = at // width, at % width
    nx, ny = _slope(flat, at, 1, width), _slope(flat, at, width, 1)
    length, window = np.sqrt(nx * nx + ny * ny), view.window
    if length < _LEAST_SLOPE or (abs(nx) >= abs(ny)) != across:
        return 0
    nx, ny, shift = nx / length, ny / length, -1.0
    for along in (-0.5, 0.5, 1.5):
        shift += _sample(region, column + along * nx, row + along * ny)
    x, y = column + shift * nx, row + shift * ny
    beyond_x, beyond_y = window[0] + (x + 2 * nx) * window[2], window[1] + (y + 2 * ny) * window[2]
    if not (1 < beyond_x < window[3] - 1 and 1 < beyond_y < window[4] - 1):
        return 0
    if view.unknown.size > 1 and max(
        _sample(view.unknown, x + 1.5 * nx, y + 1.5 * ny), _sample(view.unknown, x + 3 * nx, y + 3 * ny)
    ):
        return 0
    if inner and min(_sample(view.mask, x + nx, y + ny), _sample(view.mask, x + 3 * nx, y + 3 * ny)) < 0.9:
        return 0
    out[0], out[1] = _to_ideal(view.frame, view.packed_camera, window, x, y)
    out[2], out[3] = nx, ny
    out[4] = _sample(view.tone, x - 2 * nx, y - 2 * ny)
    return 1


@leaf
def _sample_edge(view: View, region: Mask, flat: Mask, places: Ints, lines: Mask, inner: bool, out: Floats) -> int:
    """`places` are the pixels before an edge, and `lines` marks the rows and the columns that are sampled."""
    count, (height, width) = 0, region.shape
    for across in (True, False):
        onward = 1 if across else width
        for at in places:
            y, x = int64(at // np.uint32(width)), int64(at % np.uint32(width))
            sampled = lines[0, y] & (2 <= x < width - 3) if across else lines[1, x] & (2 <= y < height - 3)
            if sampled & (flat[at] ^ flat[at + onward]) >> 7 and count < len(out):
                count += _edge_point(view, region, flat, at + onward * (flat[at] < 128), across, inner, out[count])
    return count


@kernel
def _trace(view: View, region: Mask, step: float, inner: bool) -> Floats:
    """(5, points): a region's edge where it crosses rows, or columns if it is flatter, that lie `step` pixels apart."""
    flat, lines = region.ravel(), np.zeros((2, max(region.shape)), np.uint8)
    for axis in range(2):
        for line in range(int((region.shape[axis] - 5) / step) + 1):
            lines[axis, 2 + int(line * step)] = 1
    beside, below = flat[1:], flat[region.shape[1] :]
    before_edge, points = np.empty(len(below), np.uint8), np.empty((_MOST_POINTS, 5), np.float32)
    for i in range(len(below)):
        before_edge[i] = (flat[i] ^ beside[i] | flat[i] ^ below[i]) & 128
    count = _sample_edge(view, region, flat, marked(before_edge), lines, inner, points)
    _turn_normals(view, region.shape[1] / 2, len(region) / 2, points[:count])
    out = np.empty((5, count), np.float32)
    for n in range(count):
        for k in range(5):
            out[k, n] = points[n, k]
    return out


@kernel
def _traced(view: View, step: float, coloured: bool) -> tuple[Floats, Floats]:
    """The view's `outline` and `edges`."""
    outline, light = _trace(view, view.mask, step, False), np.empty_like(view.mask)
    if not coloured:
        return outline, view.edges
    out, tones, mask = light.ravel(), view.tone.ravel(), view.mask.ravel()
    for i in range(len(out)):
        out[i] = min(tones[i], mask[i])
    return outline, _trace(view, light, step, True)


@leaf
def _turn_normals(view: View, x: float, y: float, points: Floats) -> None:
    """From the image to the ideal camera, as at the pixel (x, y). They only choose capsules, so that is enough."""
    a, b = _to_ideal(view.frame, view.packed_camera, view.window, x, y)
    right, down = (
        _to_ideal(view.frame, view.packed_camera, view.window, x + 1, y),
        _to_ideal(view.frame, view.packed_camera, view.window, x, y + 1),
    )
    for n in range(len(points)):
        nx = points[n, 2] * (right[0] - a) + points[n, 3] * (down[0] - a)
        ny = points[n, 2] * (right[1] - b) + points[n, 3] * (down[1] - b)
        length = np.sqrt(nx * nx + ny * ny)
        points[n, 2], points[n, 3] = nx / length, ny / length


@leaf
def tone_at(view: View, x: float, y: float, z: float) -> int:
    """The tone of the pixel that shows a world point, or OUTSIDE or UNSEEN."""
    a, b, depth = to_camera(view.packed_camera, x, y, z)
    u, v = distort(view.packed_camera, a / depth, b / depth)
    if not (depth > 0 and 0 <= u < view.window[3] and 0 <= v < view.window[4]):
        return UNSEEN
    column, row = (u + 0.5 - view.window[0]) / view.window[2], (v + 0.5 - view.window[1]) / view.window[2]
    if not (0 <= column < view.mask.shape[1] and 0 <= row < view.mask.shape[0]):
        return OUTSIDE
    if view.unknown.size > 1 and view.unknown[int(row), int(column)]:
        return UNSEEN
    return int64(view.tone[int(row), int(column)]) if view.mask[int(row), int(column)] > 100 else OUTSIDE


@leaf
def count_seen(view: View, points: Floats, wanted: Bools, counts: Floats) -> None:
    """Add one to the count of each wanted world point that lies on a known pixel of the image."""
    for n in range(len(points)):
        counts[n] += wanted[n] and tone_at(view, points[n, 0], points[n, 1], points[n, 2]) != UNSEEN


@leaf
def to_view(frame: Floats, x: float, y: float, z: float) -> tuple[float, float, float]:
    """A world point's place on the ideal camera's plane, and its depth."""
    x, y, z = x - frame[3, 0], y - frame[3, 1], z - frame[3, 2]
    depth = max(frame[2, 0] * x + frame[2, 1] * y + frame[2, 2] * z, 0.05)
    right, down = (
        frame[0, 0] * x + frame[0, 1] * y + frame[0, 2] * z,
        frame[1, 0] * x + frame[1, 1] * y + frame[1, 2] * z,
    )
    return right / depth, down / depth, depth


@leaf
def _aim(packed_camera: Floats, position: Floats, target: Floats, frame: Floats) -> float:
    """Fill in the frame of the ideal camera that looks at `target`, and return its distance."""
    x, y, z = target[0] - position[0], target[1] - position[1], target[2] - position[2]
    distance = np.sqrt(x * x + y * y + z * z) + 1e-9
    forward, along = (
        (x / distance, y / distance, z / distance),
        (packed_camera[0] * x + packed_camera[1] * y + packed_camera[2] * z) / distance,
    )
    for i in range(3):
        frame[0, i] = (packed_camera[i] - along * forward[i]) / np.sqrt(1 - along * along + 1e-12)
        frame[2, i], frame[3, i] = forward[i], position[i]
    for i in range(3):
        frame[1, i] = forward[(i + 1) % 3] * frame[0, (i + 2) % 3] - forward[(i + 2) % 3] * frame[0, (i + 1) % 3]
    return distance


class Crop:
    """A silhouette and the image under it, at the working resolution, with a margin."""

    def __init__(self, camera: Camera, silhouette: Silhouette, image: ImageLike | None, target: Floats) -> None:
        self.camera, self._frame = camera, np.empty((4, 3))
        pixels_per_metre = camera.focal / max(_aim(camera.packed, camera.position, target, self._frame), 0.5)
        self.reduction = math.ceil(pixels_per_metre / _MOST_PIXELS_PER_METRE)
        self.pixels_per_metre = pixels_per_metre / self.reduction
        self.left, self.top = (corner - _MARGIN * self.reduction for corner in (silhouette.left, silhouette.top))
        rows, columns = silhouette.box
        self.whole = min(rows.start, columns.start) > 0 and columns.stop < camera.size[0] and rows.stop < camera.size[1]
        self.mask = self._framed(silhouette.mask)
        self.unknown = _NOTHING_UNKNOWN if silhouette.unknown is None else self._framed(silhouette.unknown)
        self.image = None if image is None else self._framed(image[silhouette.box])

    def view(self, tone: Mask | None, weights: Floats) -> View:
        window = np.array([self.left, self.top, self.reduction, *self.camera.size], dtype=float)
        known = np.full_like(self.mask, 128) if tone is None else tone
        seen = self._frame, self.camera.packed, window, self.mask, self.unknown, known, weights
        step = max(SPACING * self.pixels_per_metre, 1.0)
        return View(*seen, *_traced(View(*seen, _NO_POINTS, _NO_POINTS), step, tone is not None))

    def _framed(self, array: Image) -> Image:
        (rows, columns, *channels), side = array.shape, self.reduction
        margin = _MARGIN * side
        framed = np.zeros(
            (rows + -rows % side + 2 * margin, columns + -columns % side + 2 * margin, *channels), np.uint8
        )
        framed[margin : margin + rows, margin : margin + columns] = array
        return framed if side == 1 else cv2.resize(framed, None, fx=1 / side, fy=1 / side, interpolation=cv2.INTER_AREA)
