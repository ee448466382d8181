"""The fine look at the performer's box, pixel by pixel. It is one kernel, as calls from Python would cost as much."""

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.numerics.byte_rows import copy_box, marked
from kinegraph_core.runtime.compiled import int64, kernel
from silhouette_node.background.grid import CELL
from silhouette_node.background.subtraction import classified, patch_of
from silhouette_node.segmentation.colour_model import EXPLAINED, SHADOW, UNKNOWN, accept, count_performer, fill_holes
from silhouette_node.segmentation.components import tidy
from silhouette_node.segmentation.matting import depth_in, soften
from silhouette_node.segmentation.prediction import in_grid, reach_of


@kernel
def region_of(verdicts: Ints) -> tuple[int, int, Ints]:
    """The first column and row of the performer's region, and the verdicts in its box, which may be empty."""
    rows, columns = verdicts.shape
    left, top, right, bottom, inside = columns, rows, 0, 0, verdicts.copy().ravel()
    for i in range(len(inside)):
        inside[i] %= EXPLAINED
    for at in marked(inside):
        y, x = int64(at // np.uint32(columns)), int64(at % np.uint32(columns))
        left, top, right, bottom = min(left, x), min(top, y), max(right, x + 1), y + 1
    box = np.empty((max(bottom - top, 0), max(right - left, 0)), np.uint8)
    copy_box(inside.reshape(rows, columns), left, top, 1, box)
    return left, top, box


@kernel
def carried_on(verdicts: Ints, bounds: Floats, side: int, left: int, top: int) -> Ints:
    """An earlier image's verdicts, with a region that takes in all that the tracked body may cover now."""
    discs = bounds.copy()
    for i in range(discs.shape[1]):
        discs[1, i, 2] += side
    out = reach_of(discs, verdicts.shape, side, left, top)
    old, new = verdicts.ravel(), out.ravel()
    for i in range(len(new)):
        taken = SHADOW if old[i] == EXPLAINED else max(old[i], UNKNOWN)
        new[i] = taken if new[i] else old[i]
    return out


@kernel
def covered_shares(
    image: Image,
    model: Ints,
    gain: Floats,
    noise: Floats,
    counts: Floats,
    frame: int,
    verdicts: Ints,
    bounds: Floats,
    scale: int,
    left: int,
    top: int,
) -> Mask:
    """From 0 to 255, for a box of working pixels whose corner is (`left`, `top`). It also learns the colours there.

    Args:
        counts, frame: Of the `ColourModel`.
        verdicts: For the box's cells.
        bounds: From the forecast.
    """
    known = patch_of(model, left, top, image.shape[0], image.shape[1])
    classes = classified(image, known, gain, noise)
    reach = reach_of(bounds, classes.shape, scale, left, top)
    mask = accept(counts, image, classes, verdicts, CELL, reach)
    if len(bounds):
        fill_holes(counts, image, classes, in_grid(bounds[0], scale, left, top), mask)
    tidy(mask, classes, reach)
    depth = depth_in(mask)
    count_performer(counts, image, classes, depth, reach, frame)
    return soften(depth, classes, image, known, gain)
