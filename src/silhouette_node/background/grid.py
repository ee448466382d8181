"""The two resolutions of segmentation: working pixels for the outline, and cells for the search."""

from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.images import ImageLike, sample_colours
from kinegraph_core.runtime.compiled import kernel

# Images are reduced by a whole factor to about this many pixels. A person then stands some 200 pixels tall, and a
# sub-pixel outline is good to a few millimetres.
WORKING_PIXELS = 640 * 480
# The search looks at one working pixel, the spot, in each square of this side. A wrist is wider.
CELL = 4
SPOT = CELL // 2


class CellBox(NamedTuple):
    """A box of cells, without its right and bottom bounds."""

    left: int
    top: int
    right: int
    bottom: int

    def around(self, points: Floats, margin: float, side: int) -> "CellBox":
        """The part of this box within `margin` of the points' bounds. All are in pixels, `side` of them to a cell."""
        low, high = (np.nanmin(points, axis=0) - margin) // side, (np.nanmax(points, axis=0) + margin) // side + 1
        return CellBox(*map(int, (*low, *high))).grown(0, self)

    def grown(self, margin: int, within: "CellBox") -> "CellBox":
        return CellBox(
            max(self.left - margin, within.left),
            max(self.top - margin, within.top),
            min(self.right + margin, within.right),
            min(self.bottom + margin, within.bottom),
        )

    def inside(self, other: "CellBox") -> "CellBox":
        """The same cells, counted from the corner of another box."""
        return CellBox(self.left - other.left, self.top - other.top, self.right - other.left, self.bottom - other.top)

    def pixels(self, scale: int) -> tuple[slice, slice]:
        """Indexes an image that has `scale` pixels to a working pixel."""
        side = CELL * scale
        return slice(self.top * side, self.bottom * side), slice(self.left * side, self.right * side)

    def crop(self, image: ImageLike, scale: int) -> Image:
        """The working pixels of a camera's image that lie in the window, contiguous."""
        side = CELL * scale
        left, top = self.left * side, self.top * side
        part = image[top : self.bottom * side, left : self.right * side]
        rows, columns = part.shape[0] // scale, part.shape[1] // scale
        if scale == 1:
            return np.ascontiguousarray(part)
        if scale == 2:
            # OpenCV is fast for this factor alone.
            return cv2.resize(part[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)
        out = np.empty((rows, columns, 3), np.uint8)
        _average(np.ascontiguousarray(part).reshape(len(part), -1), scale, out)
        return out

    def spots(self, image: ImageLike, scale: int, stride: int = 1) -> Image:
        """The colour at the spot of every `stride`th cell of the window."""
        shape = -((self.top - self.bottom) // stride), -((self.left - self.right) // stride)
        x, y = (CELL * self.left + SPOT) * scale, (CELL * self.top + SPOT) * scale
        return sample_colours(image, x, y, CELL * scale * stride, scale, shape)


def working_scale(image: ImageLike) -> int:
    """The side of a working pixel, in this image's pixels."""
    return max(1, round(np.sqrt(image.shape[0] * image.shape[1] / WORKING_PIXELS)))


def working_image(image: ImageLike) -> Image:
    """The whole image in working pixels."""
    height, width = image.shape[:2]
    return CellBox(0, 0, width // CELL + 1, height // CELL + 1).crop(image, working_scale(image))


@kernel
def _average(rows: Ints, side: int, out: Image) -> None:
    length = 3 * side * out.shape[1]
    down, across = np.empty(length, np.uint16), np.empty(length - 3 * (side - 1), np.uint16)
    share = np.float32(1 / side**2)
    for y in range(len(out)):
        down[:] = 0
        across[:] = side**2 // 2
        for i in range(side):
            row = rows[y * side + i]
            for x in range(length):
                down[x] += row[x]
        for i in range(side):
            row16 = down[3 * i :]
            for x in range(len(across)):
                across[x] += row16[x]
        for x in range(out.shape[1]):
            for channel in range(3):
                out[y, x, channel] = np.float32(across[np.uint64(3 * side * x + channel)]) * share
