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
_F = float32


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
    start, end = 0, np.uint64(0)
    for y in range(_MARGIN, rows - _MARGIN):
        row = rim[y]
        x = next_other(row, _MARGIN, 0)
        while x < columns - _MARGIN:
            queue[end, 0], queue[end, 1] = y, x
            end, x = end + np.uint64(1), next_other(row, x + 1, 0)
    for _ in range(MAX_PEELS):
        layer, start = queue[start : int(end)], int(end)
        shares = _covered_shares(layer, depth, image, model, gain, left, top)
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


@kernel
def _covered_shares(pixels: Ints, depth: Ints, image: Image, model: Ints, gain: Floats, left: int, top: int) -> Floats:
    """In three passes, so that the arithmetic is vectorized."""
    colours, shares = np.empty((12, len(pixels)), np.float32), np.empty(len(pixels), np.float32)
    by_chroma = np.empty_like(shares)
    _gather_colours(pixels, depth, image, model, left, top, colours)
    _unmix(colours, gain, shares, by_chroma)
    for i in range(len(pixels)):
        if by_chroma[i] > shares[i] and _is_faint(image, model, gain, left, top, pixels[i, 0], pixels[i, 1]):
            shares[i] = by_chroma[i]
    return shares


@leaf
def _gather_colours(pixels: Ints, depth: Ints, image: Image, model: Ints, left: int, top: int, out: Floats) -> None:
    """The rows of `out`: the performer's colour beside each pixel, its own colour and its background's; the green of
    the background beside it as seen and as known; and its depth."""
    index = np.uint64
    for i in range(len(pixels)):
        y, x = pixels[i, 0], pixels[i, 1]
        blue = green = red = 0
        total, lit, unlit = 0, 1, 1
        for k in range(len(_AROUND)):
            v, u = index(y + _AROUND[k, 0]), index(x + _AROUND[k, 1])
            weight, outside = _PURITY[depth[v, u]], (depth[v, u] == 0) & (k != len(_AROUND) // 2)
            blue += weight * image[v, u, 0]
            green += weight * image[v, u, 1]
            red += weight * image[v, u, 2]
            total += weight
            lit += outside * image[v, u, 1]
            unlit += outside * model[1, index(top) + v, index(left) + u]
        v, u, mean = index(y), index(x), _F(1) / _F(max(total, 1))
        out[0, i], out[1, i], out[2, i] = _F(blue) * mean, _F(green) * mean, _F(red) * mean
        for channel in range(3):
            out[3 + channel, i] = image[v, u, channel]
            out[6 + channel, i] = model[channel, index(top) + v, index(left) + u]
        out[9, i], out[10, i], out[11, i] = lit, unlit, depth[v, u]


@leaf
def _unmix(colours: Floats, gain: Floats, shares: Floats, by_chroma: Floats) -> None:
    """`by_chroma` is the share that chroma alone gives to a pixel of the mask that has little contrast, or else 0."""
    c, gain_b, gain_g, gain_r = colours, gain[0], gain[1], gain[2]
    for i in range(len(shares)):
        # The background beside the performer is often in shadow, and then so is the part of it in this pixel.
        shade = min(max(c[9, i] / (c[10, i] * gain_g), _F(HARD_SHADOW)), _F(1))
        blue, green = shade * min(gain_b * c[6, i], _F(255)), shade * min(gain_g * c[7, i], _F(255))
        red = shade * min(gain_r * c[8, i], _F(255))
        full = luma_chroma(c[0, i] - blue, c[1, i] - green, c[2, i] - red)
        seen = luma_chroma(c[3, i] - blue, c[4, i] - green, c[5, i] - red)
        contrast, inside = _dot(full, full) + _F(1e-6), c[11, i] > 0
        share = max(_dot(seen, full) / contrast, _F(0))
        misfit = _dot(seen, seen) / contrast - share * share > _F(MAX_MISFIT**2)
        shares[i] = _F(inside) if misfit else min(share, _F(1))
        chroma = (seen[1] * full[1] + seen[2] * full[2]) / (full[1] * full[1] + full[2] * full[2] + _F(1))
        by_chroma[i] = min(chroma, _F(1)) if inside & (abs(full[0]) < _F(MIN_LUMA_CONTRAST)) else _F(0)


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
    return a[0] * b[0] + _F(CHROMA_WEIGHT) * (a[1] * b[1] + a[2] * b[2])
