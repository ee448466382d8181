"""Turns a generous mask into an unbiased one, by measuring how much of each edge pixel the performer covers.

A threshold on the difference takes in every pixel that the performer touches, and the colour that video smears up to
two pixels further. Here each edge pixel is read as a mix of the performer's colour next to it and its background.
"""

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.runtime.compiled import float32, int64, kernel, leaf
from silhouette_node.background.subtraction import HARD_SHADOW, SAME, luma_chroma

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
MAX_RESIDUAL = 0.45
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
def soften(depth: Ints, classes: Ints, image: Image, known: Ints, gain: Floats) -> Mask:
    """The covered share of each pixel, 0 to 255, given the image's `patch_of` the model. It changes `depth`.

    Measures the pixels on both sides of the mask's edge, then those behind any that prove mostly uncovered.
    """
    rim, coverage = _rim(depth, classes)
    queued, depths, out, step = rim.ravel(), depth.ravel(), coverage.ravel(), np.uint64(depth.shape[1])
    _fill_margin(rim, 0)
    queue, first = np.empty(len(queued), np.uint32), marked(queued)
    for i in range(len(first)):
        queue[i] = first[i]
    start, end, one = 0, np.uint64(len(first)), np.uint64(1)
    _fill_margin(rim, 1)
    for _ in range(MAX_PEELS):
        layer, start = queue[start : int(end)], int(end)
        shares = _covered_shares(layer, depth, image, known, gain)
        for i in range(len(layer)):
            pixel = np.uint64(layer[i])
            out[pixel] = int(255 * shares[i] + 0.5) if shares[i] > MIN_SHARE else 0
            if shares[i] >= PEEL_BELOW or not depths[pixel]:
                continue
            depths[pixel] = shares[i] > MIN_SHARE
            for other in (pixel - step, pixel + step, pixel - one, pixel + one):
                new = (depths[other] != 0) & (queued[other] == 0)
                queue[end], queued[other], depths[other] = other, queued[other] | new, 1 if new else depths[other]
                end += np.uint64(new)
    return coverage


@leaf
def _fill_margin(mask: Mask, value: int) -> None:
    rows, columns = mask.shape
    for y in range(rows):
        for x in range(min(_MARGIN, columns) if _MARGIN <= y < rows - _MARGIN else columns):
            mask[y, x] = mask[y, columns - 1 - x] = value


@kernel
def _eroded(mask: Mask) -> Mask:
    """As one long row, which vectorizes well. The first and last columns come out wrong only at an image's sides."""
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
def _covered_shares(pixels: Ints, depth: Ints, image: Image, known: Ints, gain: Floats) -> Floats:
    """In three passes, so that the arithmetic is vectorized. Pixels are counted along the rows."""
    colours, shares = np.empty((12, len(pixels)), np.float32), np.empty(len(pixels), np.float32)
    by_chroma, step = np.empty_like(shares), depth.shape[1]
    _gather_colours(pixels, step, depth.ravel(), image.ravel(), known.reshape(len(known), depth.size), colours)
    _unmix(colours, gain, shares, by_chroma)
    for i in range(len(pixels)):
        if by_chroma[i] > shares[i] and _is_faint(image, known, gain, pixels[i] // step, pixels[i] % step):
            shares[i] = by_chroma[i]
    return shares


@leaf
def _gather_colours(pixels: Ints, step: int, depth: Ints, image: Ints, known: Ints, out: Floats) -> None:
    """The rows of `out`: the performer's colour beside each pixel, its own colour and its background's; the green of
    the background beside it as seen and as known; and its depth."""
    index, known_green = np.uint64, known[1]
    for i in range(len(pixels)):
        # Several sums share a word, in fields of 32 and of 16 bits.
        blue_and_red = green_and_weight = 0
        seen_and_known = 0x10001
        for k in range(len(_AROUND)):
            at = pixels[i] + _AROUND[k, 0] * step + _AROUND[k, 1]
            own, green = depth[index(at)], int64(image[index(3 * at + 1)])
            blue_and_red += _PURITY[own] * (int64(image[index(3 * at)]) | int64(image[index(3 * at + 2)]) << 32)
            green_and_weight += _PURITY[own] * (green | 1 << 32)
            if k != len(_AROUND) // 2:
                seen_and_known += (green | int64(known_green[index(at)]) << 16) * (own == 0)
        at, mean = pixels[i], _F(1) / _F(max(green_and_weight >> 32, 1))
        out[0, i], out[2, i] = _F(blue_and_red & 0xFFFFFFFF) * mean, _F(blue_and_red >> 32) * mean
        out[1, i] = _F(green_and_weight & 0xFFFFFFFF) * mean
        for channel in range(3):
            out[3 + channel, i], out[6 + channel, i] = image[index(3 * at + channel)], known[channel, at]
        out[9, i], out[10, i], out[11, i] = seen_and_known & 0xFFFF, seen_and_known >> 16, depth[at]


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
        misfit = _dot(seen, seen) / contrast - share * share > _F(MAX_RESIDUAL**2)
        shares[i] = _F(inside) if misfit else min(share, _F(1))
        chroma = (seen[1] * full[1] + seen[2] * full[2]) / (full[1] * full[1] + full[2] * full[2] + _F(1))
        by_chroma[i] = min(chroma, _F(1)) if inside & (abs(full[0]) < _F(MIN_LUMA_CONTRAST)) else _F(0)


@leaf
def _is_faint(image: Image, known: Ints, gain: Floats, y: int, x: int) -> bool:
    """Whether no strong edge is near enough to have smeared its colour over the pixel."""
    for v in range(max(y - _SMEAR, 0), min(y + _SMEAR + 1, image.shape[0]), 2):
        seen, usual = image[v], known[1, v]
        for u in range(max(x - _SMEAR, 0), min(x + _SMEAR + 1, image.shape[1]), 2):
            if abs(seen[np.uint64(u), 1] - gain[1] * usual[np.uint64(u)]) > 2 * MIN_LUMA_CONTRAST:
                return False
    return True


@leaf
def _dot(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    return a[0] * b[0] + _F(CHROMA_WEIGHT) * (a[1] * b[1] + a[2] * b[2])
