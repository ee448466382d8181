"""Turns a generous mask into an unbiased one, by measuring how much of each edge pixel the performer covers.

A threshold on the difference takes in every pixel that the performer touches, and the colour that video smears up to
two pixels further. Here each edge pixel is read as a mix of the performer's colour next to it and its background.
"""

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.compiled import kernel
from silhouette_node.change import HARD_SHADOW, luma_chroma

# Chroma has half the resolution of luma, so it places an edge only where luma cannot.
CHROMA_WEIGHT = 0.15
# Where an edge pixel is covered by less than this, the edge may lie in the pixel behind it as well.
PEEL_BELOW = 0.45
# Smeared colour reaches this many pixels beyond the true edge.
MAX_PEELS = 3
# A pixel further than this share of the contrast from every mix shows something else, such as a hand by a sleeve.
MAX_MISFIT = 0.45
# How far a pixel's colour can be trusted to be the performer's alone, by its depth in the mask.
_PURITY = np.array([0.0, 0.002, 0.1, 1.0], np.float32)
_REACH = 2


def soften(mask: Mask, image: Image, model: Ints, gain: Floats, left: int, top: int) -> Mask:
    """The covered share of each pixel, 0 to 255, given a mask of 0 and 1 whose corner is (`left`, `top`) in `model`."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    inner = cv2.erode(mask, cross)
    depth = mask + inner + cv2.erode(inner, cross)
    coverage = mask * np.uint8(255)
    _peel(depth, np.ascontiguousarray(image), model, gain, left, top, coverage)
    return coverage


@kernel
def _peel(depth: Ints, image: Image, model: Ints, gain: Floats, left: int, top: int, coverage: Mask) -> None:
    rows, columns = depth.shape
    queue = np.empty((rows * columns, 2), np.int64)
    queued = np.zeros((rows, columns), np.bool_)
    start, end = 0, 0
    for y in range(rows):
        for x in range(columns):
            if depth[y, x] == 1:
                queue[end, 0], queue[end, 1], queued[y, x] = y, x, True
                end += 1
    for _ in range(MAX_PEELS):
        layer, start = range(start, end), end
        for i in layer:
            y, x = queue[i, 0], queue[i, 1]
            share = _covered_share(depth, image, model, gain, left, top, y, x)
            coverage[y, x] = int(255 * share + 0.5)
            if share < PEEL_BELOW:
                for v, u in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                    if 0 <= v < rows and 0 <= u < columns and depth[v, u] and not queued[v, u]:
                        queue[end, 0], queue[end, 1], queued[v, u] = v, u, True
                        end += 1
        for i in layer:
            if coverage[queue[i, 0], queue[i, 1]] < 25:
                depth[queue[i, 0], queue[i, 1]] = 0
        for i in range(start, end):
            depth[queue[i, 0], queue[i, 1]] = min(depth[queue[i, 0], queue[i, 1]], 2)


@kernel
def _covered_share(depth: Ints, image: Image, model: Ints, gain: Floats, left: int, top: int, y: int, x: int) -> float:
    blue = green = red = total = np.float32(0)
    lit, unlit = 1, 1
    for v in range(max(y - _REACH, 0), min(y + _REACH + 1, depth.shape[0])):
        for u in range(max(x - _REACH, 0), min(x + _REACH + 1, depth.shape[1])):
            i, j = np.uint64(v), np.uint64(u)
            if depth[i, j]:
                weight = _PURITY[depth[i, j]]
                blue += weight * np.float32(image[i, j, 0])
                green += weight * np.float32(image[i, j, 1])
                red += weight * np.float32(image[i, j, 2])
                total += weight
            else:
                lit += image[i, j, 1]
                unlit += model[1, np.uint64(top + v), np.uint64(left + u)]
    # The background beside the performer is often in shadow, and then so is the part of it in this pixel.
    shade = min(max(lit / (unlit * gain[1]), HARD_SHADOW), 1.0)
    back_b = shade * min(gain[0] * model[0, top + y, left + x], 255)
    back_g = shade * min(gain[1] * model[1, top + y, left + x], 255)
    back_r = shade * min(gain[2] * model[2, top + y, left + x], 255)
    full = luma_chroma(blue / total - back_b, green / total - back_g, red / total - back_r)
    seen = luma_chroma(image[y, x, 0] - back_b, image[y, x, 1] - back_g, image[y, x, 2] - back_r)
    contrast = _dot(full, full) + 1e-6
    share = _dot(seen, full) / contrast
    size = _dot(seen, seen) / contrast
    if size - max(share, 0.0) ** 2 > MAX_MISFIT**2:
        return 1.0
    return min(max(share, 0.0), 1.0)


@kernel
def _dot(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    return a[0] * b[0] + CHROMA_WEIGHT * (a[1] * b[1] + a[2] * b[2])
