"""A decoded YUV frame that converts only the requested regions to BGR.

A person fills about a tenth of an image. Converting that box takes a quarter of the time that FFmpeg needs for the
whole image, which saves nearly a millisecond for each camera and frame at 1080p (benchmarks/own_code.py).
"""

from typing import Any, TypeAlias

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.numerics.byte_rows import copy_box
from kinegraph_core.runtime.compiled import float32, kernel, leaf


def _coefficients(red: float, blue: float, *, full: bool) -> Floats:
    """The YUV to BGR coefficients, rounded to 1/8192: black level, luma gain, Cb to blue and green, Cr to green and
    red.
    """
    luma, chroma = (1.0, 1.0) if full else (255 / 219, 255 / 224)
    to_blue, to_red, green = 2 * (1 - blue) * chroma, 2 * (1 - red) * chroma, 1 - red - blue
    exact = np.array([0 if full else 16, luma, to_blue, -to_blue * blue / green, -to_red * red / green, to_red])
    return np.round(8192 * exact) / 8192


BT601, BT709, FULL_RANGE = 0, 1, 2
"""An image's colour coding is BT601 or BT709, plus FULL_RANGE if it uses all 256 levels."""
_CODINGS = np.array(
    [_coefficients(*shares, full=full) for full in (False, True) for shares in ((0.299, 0.114), (0.2126, 0.0722))]
).astype(np.float32)
# This many rows are converted at a time, so that they stay in the processor's cache.
_BAND = 32


class PlanarImage:
    """4:2:0 planes of an even size, whose rows may be padded. It reads as an `Image` does, by `[box]` or `asarray`."""

    def __init__(self, planes: tuple[Ints, Ints, Ints], width: int, coding: int) -> None:
        self.planes, self.coding, self.shape = planes, coding, (len(planes[0]), width, 3)
        self._known: Image = np.empty((0, 0, 3), np.uint8)
        self._left = self._top = 0

    def __getitem__(self, box: tuple[slice, slice]) -> Image:
        """The BGR pixels of a box, given as slices without steps. The result is cached, and must not be modified."""
        (top, bottom, _), (left, right, _) = box[0].indices(self.shape[0]), box[1].indices(self.shape[1])
        rows, columns, _ = self._known.shape
        if top < self._top or left < self._left or bottom > self._top + rows or right > self._left + columns:
            self._left, self._top = left & ~1, top
            rows, columns = max(bottom - top, 0), max((right + 1 & ~1) - self._left, 0)
            self._known = _convert(*self.planes, self.coding, self._left, top, rows, columns)
        return self._known[top - self._top : bottom - self._top, left - self._left : right - self._left]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Image:
        return np.array(self[:, :], dtype) if copy else np.asarray(self[:, :], dtype)

    def copy(self) -> "PlanarImage":
        luma, blue, red = self.planes
        return PlanarImage((luma.copy(), blue.copy(), red.copy()), self.shape[1], self.coding)


ImageLike: TypeAlias = Image | PlanarImage


def sample_colours(image: ImageLike, left: int, top: int, step: int, side: int, shape: tuple[int, int]) -> Image:
    """The mean colours of squares of `side` pixels that lie `step` apart."""
    out = np.empty((*shape, 3), np.uint8)
    if isinstance(image, PlanarImage):
        _sample_planes(*image.planes, image.coding, left, top, step, side, out)
    else:
        _sample_image(image, left, top, step, side, out)
    return out


def load_kernels() -> None:
    """Load the kernels now, so that the first frame of a live graph does not wait for them."""
    luma, chroma = np.zeros((2, 2), np.uint8), np.zeros((1, 1), np.uint8)
    image = PlanarImage((luma, chroma, chroma), 2, BT601)
    for either in (image, np.asarray(image)):
        sample_colours(either, 0, 0, 1, 1, (1, 1))


@leaf
def _level(value: float) -> int:
    return np.int32(min(max(value, float32(0)), float32(255)))  # type: ignore[return-value]


@leaf
def _to_colours(coding: int, values: Ints, out: Ints) -> None:
    """Convert rows of Y, Cb and Cr to interleaved BGR. It rounds as FFmpeg does, so that the colours are the same."""
    black, by_luma, to_blue, from_blue, from_red, to_red = _CODINGS[coding]
    luma, blue, red, middle = values[0], values[1], values[2], float32(128)
    for x in range(len(out) // 3):
        grey, i = np.floor(by_luma * (float32(luma[x]) - black)), np.uint64(3 * x)
        u, v = float32(blue[x]) - middle, float32(red[x]) - middle
        out[i] = _level(grey + np.floor(u * to_blue))
        out[i + np.uint64(1)] = _level(grey + np.floor(u * from_blue) + np.floor(v * from_red))
        out[i + np.uint64(2)] = _level(grey + np.floor(v * to_red))


@kernel
def _convert(luma: Ints, blue: Ints, red: Ints, coding: int, left: int, top: int, rows: int, columns: int) -> Image:
    out, values = np.empty((rows, columns, 3), np.uint8), np.empty((3, _BAND, columns), np.uint8)
    halves = np.empty((_BAND, columns // 2), np.uint8)
    for first in range(0, rows, _BAND):
        count = min(rows - first, _BAND)
        copy_box(luma, left, top + first, 1, values[0][:count])
        for channel in (1, 2):
            copy_box(blue if channel == 1 else red, left // 2, top + first, 2, halves[:count])
            single, doubled = halves[:count].ravel(), values[channel].ravel().view(np.uint16)
            for i in range(len(single)):
                doubled[i] = 0x0101 * single[i]
        _to_colours(coding, values.reshape(3, _BAND * columns), out[first : first + count].ravel())
    return out


@kernel
def _sample_planes(
    luma: Ints, blue: Ints, red: Ints, coding: int, left: int, top: int, step: int, side: int, out: Image
) -> None:
    rows, columns, _ = out.shape
    values, share, one = np.empty((3, rows * columns), np.uint8), 1 / side**2, np.uint64(1)
    for y in range(rows):
        for x in range(columns):
            v, u, at = np.uint64(top + y * step), np.uint64(left + x * step), np.uint64(y * columns + x)
            if side == 1:
                values[0, at], values[1, at] = luma[v, u], blue[v >> one, u >> one]
                values[2, at] = red[v >> one, u >> one]
                continue
            grey = cb = cr = 0
            for i in range(v, v + np.uint64(side)):
                for j in range(u, u + np.uint64(side)):
                    grey, cb, cr = grey + luma[i, j], cb + blue[i >> one, j >> one], cr + red[i >> one, j >> one]
            values[0, at], values[1, at], values[2, at] = grey * share + 0.5, cb * share + 0.5, cr * share + 0.5
    _to_colours(coding, values, out.ravel())


@leaf
def _sample_image(image: Image, left: int, top: int, step: int, side: int, out: Image) -> None:
    for y in range(out.shape[0]):
        if side == 1:
            row = image[top + y * step]
            for x in range(out.shape[1]):
                u = np.uint64(left + x * step)
                out[y, x, 0], out[y, x, 1], out[y, x, 2] = row[u, 0], row[u, 1], row[u, 2]
            continue
        share = 1 / side**2
        for x in range(out.shape[1]):
            blue = green = red = 0
            for i in range(side):
                for j in range(side):
                    v, u = np.uint64(top + y * step + i), np.uint64(left + x * step + j)
                    blue, green, red = blue + image[v, u, 0], green + image[v, u, 1], red + image[v, u, 2]
            out[y, x, 0], out[y, x, 1], out[y, x, 2] = blue * share + 0.5, green * share + 0.5, red * share + 0.5
