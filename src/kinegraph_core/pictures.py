"""A video's picture as it was decoded, of which only the parts that are looked at are turned into colours.

Converting a whole picture costs a third of decoding it, and the performer fills a tenth.
"""

from typing import Any, TypeAlias

import numpy as np

from kinegraph_core.arrays import Image, Ints
from kinegraph_core.bits import prefetch
from kinegraph_core.compiled import int16, leaf


def _coefficients(red: float, blue: float, *, full: bool) -> list[float]:
    """Black in eighths; then, in 8192ths, the factors of luma, Cb for blue and green, and Cr for green and red."""
    luma, chroma = (8192, 8192) if full else (8192 * 255 / 219, 8192 * 255 / 224)
    to_blue, to_red, green = 2 * (1 - blue) * chroma, 2 * (1 - red) * chroma, 1 - red - blue
    return [0 if full else 8 * 16, luma, to_blue, -to_blue * blue / green, -to_red * red / green, to_red]


BT601, BT709, FULL_RANGE = 0, 1, 2
"""A picture's coding is one of the first two, plus perhaps the third."""
_CODINGS = np.round(
    [_coefficients(*shares, full=full) for full in (False, True) for shares in ((0.299, 0.114), (0.2126, 0.0722))]
).astype(np.int16)
# Rows that are fetched from memory ahead of their use.
_AHEAD = 6


class PlanarPicture:
    """4:2:0 planes of an even size, whose rows may be padded. It reads as an `Image` does, by `[box]` or `asarray`."""

    def __init__(self, planes: tuple[Ints, Ints, Ints], width: int, coding: int) -> None:
        self.planes, self.coding, self.shape = planes, coding, (len(planes[0]), width, 3)
        self._known: Image = np.empty((0, 0, 3), np.uint8)
        self._left = self._top = 0

    def __getitem__(self, box: tuple[slice, slice]) -> Image:
        """The colours of a box, with no steps. They are not to be changed."""
        (top, bottom, _), (left, right, _) = box[0].indices(self.shape[0]), box[1].indices(self.shape[1])
        rows, columns, _ = self._known.shape
        if top < self._top or left < self._left or bottom > self._top + rows or right > self._left + columns:
            self._left, self._top = left & ~1, top
            rows, columns = max(bottom - top, 0), max((right + 1 & ~1) - self._left, 0)
            self._known, tints = np.empty((rows, columns, 3), np.uint8), np.empty((3, columns), np.int16)
            _convert(*self.planes, self.coding, self._left, top, tints, self._known.reshape(rows, 3 * columns))
        return self._known[top - self._top : bottom - self._top, left - self._left : right - self._left]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Image:
        return np.array(self[:, :], dtype) if copy else np.asarray(self[:, :], dtype)

    def copy(self) -> "PlanarPicture":
        luma, blue, red = self.planes
        return PlanarPicture((luma.copy(), blue.copy(), red.copy()), self.shape[1], self.coding)


Picture: TypeAlias = Image | PlanarPicture


def sample_colours(picture: Picture, left: int, top: int, step: int, side: int, shape: tuple[int, int]) -> Image:
    """The mean colours of squares of `side` pixels that lie `step` apart."""
    out = np.empty((*shape, 3), np.uint8)
    if isinstance(picture, PlanarPicture):
        _sample_planes(*picture.planes, picture.coding, left, top, step, side, out)
    else:
        _sample_image(picture, left, top, step, side, out)
    return out


@leaf
def _times(eighths: int, factor: int) -> int:
    """In sixteen bits, and rounded down as FFmpeg does, so that both give the same colours."""
    return int16(np.int32(int16(eighths)) * np.int32(factor) >> 16)


@leaf
def _tints(coding: Ints, blue: int, red: int) -> tuple[int, int, int]:
    u, v = blue - 1024, red - 1024
    return _times(u, coding[2]), int16(_times(u, coding[3]) + _times(v, coding[4])), _times(v, coding[5])


@leaf
def _level(value: int) -> int:
    return min(max(int16(value), int16(0)), int16(255))


@leaf
def _convert(luma: Ints, blue: Ints, red: Ints, coding: int, left: int, top: int, tints: Ints, out: Ints) -> None:
    own, right = _CODINGS[coding], left + tints.shape[1]
    for y in range(top, top + len(out)):
        prefetch(luma, y + _AHEAD, left, right)
        if y == top or y % 2 == 0:
            prefetch(blue, (y + _AHEAD) // 2, left // 2, right // 2)
            prefetch(red, (y + _AHEAD) // 2, left // 2, right // 2)
            _tint_row(own, blue[y // 2, left // 2 : right // 2], red[y // 2, left // 2 :], tints)
        _colour_row(own[0], own[1], luma[y, left:right], tints, out[y - top])


@leaf
def _tint_row(coding: Ints, blue: Ints, red: Ints, tints: Ints) -> None:
    factors, first, second, third = (0, 0, coding[2], coding[3], coding[4], coding[5]), tints[0], tints[1], tints[2]
    for x in range(len(blue)):
        even, odd = np.uint64(2 * x), np.uint64(2 * x + 1)
        b, g, r = _tints(factors, 8 * blue[x], 8 * red[x])  # type: ignore[arg-type]
        first[even], second[even], third[even] = first[odd], second[odd], third[odd] = b, g, r


@leaf
def _colour_row(black: int, factor: int, luma: Ints, tints: Ints, out: Ints) -> None:
    blue, green, red = tints[0], tints[1], tints[2]
    for x in range(len(luma)):
        grey, i = _times(8 * luma[x] - black, factor), np.uint64(3 * x)
        out[i], out[i + np.uint64(1)] = _level(grey + blue[x]), _level(grey + green[x])
        out[i + np.uint64(2)] = _level(grey + red[x])


@leaf
def _sample_planes(
    luma: Ints, blue: Ints, red: Ints, coding: int, left: int, top: int, step: int, side: int, out: Image
) -> None:
    own, share, one = _CODINGS[coding], 8 / side**2, np.uint64(1)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            v, u = np.uint64(top + y * step), np.uint64(left + x * step)
            grey, cb, cr = 8 * luma[v, u], 8 * blue[v >> one, u >> one], 8 * red[v >> one, u >> one]
            if side > 1:
                grey = cb = cr = 0
                for i in range(v, v + np.uint64(side)):
                    for j in range(u, u + np.uint64(side)):
                        grey, cb, cr = grey + luma[i, j], cb + blue[i >> one, j >> one], cr + red[i >> one, j >> one]
                grey, cb, cr = int(grey * share), int(cb * share), int(cr * share)
            grey, (b, g, r) = _times(grey - own[0], own[1]), _tints(own, cb, cr)
            out[y, x, 0], out[y, x, 1], out[y, x, 2] = _level(grey + b), _level(grey + g), _level(grey + r)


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
