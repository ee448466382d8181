"""Turns a generous mask into an unbiased one, by measuring how much of each edge pixel the performer covers.

A threshold on the difference takes in every pixel that the performer touches, and the colour that video smears up to
two pixels further. Here each edge pixel is read as a mix of the performer's colour next to it and its background.
"""

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.bits import next_other
from kinegraph_core.compiled import float32, int64, kernel, leaf
from silhouette_node.change import HARD_SHADOW, SAME, luma_chroma

# Chroma has half the resolution of luma, so it places an edge only where luma cannot.
CHROMA_WEIGHT = 0.15
# Below this many grey levels, the shading of a limb hides its edge in luma, and chroma alone may keep a pixel.
MIN_LUMA_CONTRAST = 30
# Where an edge pixel is covered by less than this, the edge may lie in the pixel behind it as well.
PEEL_BELOW = 0.45
# Smeared colour reaches this many pixels beyond the true edge.
MAX_PEELS = 3
# Less coverage than this is noise.
MIN_SHARE = 0.1
# A pixel further than this share of the contrast from every mix shows something else, such as a hand by a sleeve.
MAX_MISFIT = 0.45
# How far a pixel's colour can be trusted to be the performer's alone, by its depth in the mask.
_PURITY = np.array([0, 1, 50, 500])
# The pixels that give the colours on both sides of an edge, as (down, right). None is further than the margin.
_AROUND = np.array([(v, u) for v in range(-2, 3) for u in range(-2, 3) if abs(v) + abs(u) <= 2 and v * u == 0])
_MARGIN = 2
_SMEAR = 4


@kernel
def depth_in(mask: Mask) -> Ints:
    """0 outside a mask of 0 and 1, 1 on its edge, 2 behind that, and 3 deeper."""
    inner = _eroded(mask)
    depth = _eroded(inner)
    sums, first, second = depth.ravel(), mask.ravel(), inner.ravel()
    for i in range(len(sums)):
        sums[i] += first[i] + second[i]
    return depth


@kernel
def soften(depth: Ints, classes: Ints, image: Image, model: Ints, gain: Floats, left: int, top: int) -> Mask:
    """The covered share of each pixel, 0 to 255, in a box whose corner is (`left`, `top`) in `model`.

    Measures the pixels on both sides of the mask's edge, then those behind any that prove mostly uncovered.
    """
    rows, columns = depth.shape
    rim, coverage = _rim(depth, classes)
    depth = depth.copy()
    queue = np.empty((rows * columns, 2), np.int32)
    shares = np.empty(rows * columns, np.float32)
    start, end = 0, np.uint64(0)
    for y in range(_MARGIN, rows - _MARGIN):
        row = rim[y]
        x = next_other(row, _MARGIN, 0)
        while x < columns - _MARGIN:
            queue[end, 0], queue[end, 1] = y, x
            end, x = end + np.uint64(1), next_other(row, x + 1, 0)
    for _ in range(MAX_PEELS):
        layer, start = queue[start : int(end)], int(end)
        _covered_shares(layer, depth, image, model, gain, left, top, shares)
        for i in range(len(layer)):
            y, x = int64(layer[i, 0]), int64(layer[i, 1])
            coverage[y, x] = int(255 * shares[i] + 0.5) if shares[i] > MIN_SHARE else 0
            if shares[i] >= PEEL_BELOW or not depth[y, x]:
                continue
            depth[y, x] = shares[i] > MIN_SHARE
            for v, u in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                if _MARGIN <= v < rows - _MARGIN and _MARGIN <= u < columns - _MARGIN and depth[v, u] and not rim[v, u]:
                    queue[end, 0], queue[end, 1], rim[v, u], depth[v, u] = v, u, 1, 1
                    end += np.uint64(1)
    return coverage


@kernel
def _eroded(mask: Mask) -> Mask:
    """As one long row, which vectorizes well. The first and last columns come out wrong only at a picture's sides."""
    out, flat, step = mask.copy(), mask.ravel(), mask.shape[1]
    middle, above, below = out.ravel()[step:-step], flat[: -2 * step], flat[2 * step :]
    before, after = flat[step - 1 :], flat[step + 1 :]
    for i in range(len(middle)):
        middle[i] &= above[i] & below[i] & before[i] & after[i]
    return out


@kernel
def _rim(depth: Ints, classes: Ints) -> tuple[Mask, Mask]:
    """The mask's edge pixels with the changed pixels just outside them, and the whole mask as 0 and 255."""
    rim, solid = np.zeros(depth.shape, np.uint8), np.empty(depth.shape, np.uint8)
    flat, step, filled = depth.ravel(), depth.shape[1], solid.ravel()
    for i in range(len(flat)):
        filled[i] = 255 if flat[i] else 0
    out, kinds, middle = rim.ravel()[step:-step], classes.ravel()[step:], flat[step:]
    below, before, after = flat[2 * step :], flat[step - 1 :], flat[step + 1 :]
    for i in range(len(out)):
        beside = (middle[i] == 0) & (kinds[i] != SAME) & ((flat[i] | below[i] | before[i] | after[i]) != 0)
        out[i] = beside | (middle[i] == 1)
    return rim, solid


@leaf
def _covered_shares(
    pixels: Ints, depth: Ints, image: Image, model: Ints, gain: Floats, left: int, top: int, shares: Floats
) -> None:
    f, index = float32, np.uint64
    for i in range(len(pixels)):
        y, x = pixels[i, 0], pixels[i, 1]
        row, column, known = index(y), index(x), (index(top + y), index(left + x))
        blue = green = red = 0
        total, lit, unlit = 0, 1, 1
        for k in range(len(_AROUND)):
            v, u = index(y + _AROUND[k, 0]), index(x + _AROUND[k, 1])
            weight, outside = _PURITY[depth[v, u]], depth[v, u] == 0 and k != len(_AROUND) // 2
            blue += weight * image[v, u, 0]
            green += weight * image[v, u, 1]
            red += weight * image[v, u, 2]
            total += weight
            lit += outside * image[v, u, 1]
            unlit += outside * model[1, index(top) + v, index(left) + u]
        # The background beside the performer is often in shadow, and then so is the part of it in this pixel.
        shade = min(max(f(lit) / (f(unlit) * gain[1]), f(HARD_SHADOW)), f(1))
        back_b = shade * min(gain[0] * f(model[0, known[0], known[1]]), f(255))
        back_g = shade * min(gain[1] * f(model[1, known[0], known[1]]), f(255))
        back_r = shade * min(gain[2] * f(model[2, known[0], known[1]]), f(255))
        mean = f(1) / f(max(total, 1))
        full = luma_chroma(f(blue) * mean - back_b, f(green) * mean - back_g, f(red) * mean - back_r)
        seen = luma_chroma(f(image[row, column, 0]) - back_b, f(image[row, column, 1]) - back_g, f(image[row, column, 2]) - back_r)
        contrast = _dot(full, full) + 1e-6
        share = max(_dot(seen, full) / contrast, 0.0)
        misfit = _dot(seen, seen) / contrast - share**2 > MAX_MISFIT**2
        if depth[row, column]:
            if abs(full[0]) < MIN_LUMA_CONTRAST and _is_faint(image, model, gain, left, top, y, x):
                share = max(share, (seen[1] * full[1] + seen[2] * full[2]) / (full[1] ** 2 + full[2] ** 2 + 1))
            shares[i] = 1.0 if misfit else min(share, 1.0)
        else:
            shares[i] = 0.0 if misfit else min(share, 1.0)


@leaf
def _is_faint(image: Image, model: Ints, gain: Floats, left: int, top: int, y: int, x: int) -> bool:
    """Whether no strong edge is near enough to have smeared its colour over the pixel."""
    for v in range(max(y - _SMEAR, 0), min(y + _SMEAR + 1, image.shape[0]), 2):
        seen, known = image[v], model[1, top + v, left:]
        for u in range(max(x - _SMEAR, 0), min(x + _SMEAR + 1, image.shape[1]), 2):
            if abs(seen[np.uint64(u), 1] - gain[1] * known[np.uint64(u)]) > 2 * MIN_LUMA_CONTRAST:
                return False
    return True


@leaf
def _dot(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    return a[0] * b[0] + CHROMA_WEIGHT * (a[1] * b[1] + a[2] * b[2])
