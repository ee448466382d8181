"""Crops silhouettes by their moments into windows of 60x60, held as integral images."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.frames import Silhouette
from kinegraph_core.runtime.compiled import kernel

WINDOW = 60
SIDE = WINDOW + 1
VIEWS = 3
CELLS = VIEWS * SIDE * SIDE
"""The three views' integral images lie one after another in a vector of this length."""
# The window reaches this many standard deviations to either side of the centroid.
REACH = 2.6
# A full pixel counts this much, so that a whole window's sum fits 16 bits.
_FULL = 16.0


@kernel
def crop_integral(mask: Mask, sums: Floats, out: Ints, moments: Floats) -> None:
    """Write the integral image of a mask's window into `out` (SIDE * SIDE), and its centroid and sigma into `moments`.

    Reading the mask's own integral image bilinearly at the window's corners averages each pixel over its area.
    `sums` is scratch space, larger than the mask by one each way, with zeros in its first row and column.
    """
    height, width = mask.shape
    mass = mean_y = square_y = mean_x = square_x = 0.0
    for y in range(height):
        run = 0
        for x in range(width):
            run += mask[y, x]
            sums[y + 1, x + 1] = sums[y, x + 1] + run
        mass, mean_y, square_y = mass + run, mean_y + y * run, square_y + y * y * run
    for x in range(width):
        column = sums[height, x + 1] - sums[height, x]
        mean_x, square_x = mean_x + x * column, square_x + x * x * column
    mass = max(mass, 1.0)
    mean_x, mean_y = mean_x / mass, mean_y / mass
    sigma = np.sqrt(max(square_x / mass - mean_x**2, square_y / mass - mean_y**2, 1.0))
    moments[0], moments[1], moments[2] = mean_x, mean_y, sigma

    step = 2 * REACH * sigma / WINDOW
    gain = _FULL / (255.0 * step * step)
    columns, shares, line = np.empty(SIDE, np.uint32), np.empty(SIDE), np.empty(width + 1)
    for i in range(SIDE):
        at = min(max(mean_x + 0.5 + (i - WINDOW / 2) * step, 0.0), width - 1e-6)
        columns[i], shares[i] = int(at), at - int(at)
    # The body fills a narrow part of the window; to its sides, and above and below, the sums do not change.
    first = max(int(WINDOW / 2 - (mean_x + 0.5) / step), 0)
    last = min(int(WINDOW / 2 + (width - mean_x) / step) + 2, SIDE)
    for j in range(SIDE):
        row = out[j * SIDE : (j + 1) * SIDE]
        at = min(max(mean_y + 0.5 + (j - WINDOW / 2) * step, 0.0), height - 1e-6)
        y, down = int(at), at - int(at)
        for x in range(width + 1):
            line[x] = gain * (sums[y, x] + down * (sums[y + 1, x] - sums[y, x]))
        for i in range(np.uint64(first), np.uint64(last)):
            left, right = line[columns[i]], line[columns[i] + np.uint32(1)]
            row[i] = np.int32(left + shares[i] * (right - left) + 0.5)
        row[:first] = row[first]
        row[last:] = row[last - 1]


def crop_views(silhouettes: Sequence[Silhouette]) -> tuple[Ints, Floats]:
    """The integral images (CELLS,) of the three views, and their centroids and sigmas (VIEWS, 3) in pixels."""
    out, moments = np.empty((VIEWS, SIDE * SIDE), np.uint16), np.empty((VIEWS, 3))
    for view, silhouette, own in zip(out, silhouettes, moments, strict=True):
        mask = np.require(silhouette.mask, requirements=("C", "W"))
        crop_integral(mask, np.zeros((len(mask) + 1, mask.shape[1] + 1)), view, own)
    moments[:, :2] += [(silhouette.left, silhouette.top) for silhouette in silhouettes]
    return out.ravel(), moments


def windows(integrals: Ints) -> Floats:
    """(..., VIEWS, WINDOW, WINDOW): the images that integral images (..., CELLS) stand for, from 0 to 1."""
    tables = integrals.reshape(*integrals.shape[:-1], VIEWS, SIDE, SIDE).astype(np.float32)
    return np.diff(np.diff(tables, axis=-1), axis=-2) / _FULL
