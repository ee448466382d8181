"""The two resolutions of segmentation: working pixels for the outline, and cells for the search."""

from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.compiled import kernel

# Pictures are reduced by a whole factor to about this many pixels. A person then stands some 200 pixels tall, and a
# sub-pixel outline is good to a few millimetres.
WORKING_PIXELS = 640 * 480
# The search looks at one working pixel, the spot, in each square of this side. A wrist is wider.
CELL = 4
SPOT = CELL // 2


class Window(NamedTuple):
    """A box of cells, without its right and bottom bounds."""

    left: int
    top: int
    right: int
    bottom: int

    def grown(self, margin: int, within: "Window") -> "Window":
        return Window(
            max(self.left - margin, within.left),
            max(self.top - margin, within.top),
            min(self.right + margin, within.right),
            min(self.bottom + margin, within.bottom),
        )

    def crop(self, image: Image, scale: int) -> Image:
        """The working pixels of a camera's picture that lie in the window, contiguous."""
        side = CELL * scale
        part = image[self.top * side : self.bottom * side, self.left * side : self.right * side]
        return np.ascontiguousarray(reduce(part, scale))

    def spots(self, image: Image, scale: int, stride: int = 1) -> Image:
        """The colour at the spot of every `stride`th cell of the window."""
        out = np.empty((-((self.top - self.bottom) // stride), -((self.left - self.right) // stride), 3), np.uint8)
        x, y = (CELL * self.left + SPOT) * scale, (CELL * self.top + SPOT) * scale
        _sample(image, x, y, CELL * scale * stride, scale, out)
        return out


def working_scale(image: Image) -> int:
    """The side of a working pixel, in this picture's pixels."""
    return max(1, round(np.sqrt(image.shape[0] * image.shape[1] / WORKING_PIXELS)))


def reduce(image: Image, scale: int) -> Image:
    """The picture, or a part of it, in working pixels."""
    if scale == 1:
        return image
    rows, columns = image.shape[0] // scale, image.shape[1] // scale
    return cv2.resize(image[: rows * scale, : columns * scale], (columns, rows), interpolation=cv2.INTER_AREA)


@kernel
def _sample(image: Image, left: int, top: int, step: int, side: int, out: Image) -> None:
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
