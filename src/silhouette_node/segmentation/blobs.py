"""Groups changed cells into blobs."""

import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.runtime.compiled import kernel
from silhouette_node.background.subtraction import STRONG
from silhouette_node.segmentation.run_lengths import COMPONENT, END, ROW, START, VALUE, joined_runs

# The columns of a blob's row. All but the label are in the camera's pixels.
LABEL, AREA, X, Y, LEFT, TOP, RIGHT, BOTTOM = range(8)
# A person 50 working pixels tall covers this many cells.
MIN_BLOB_CELLS = 20
# The largest blobs of a view that are considered for the performer.
MAX_BLOBS = 5


def find_blobs(changed: Mask, classes: Ints, left: int, top: int, side: int) -> tuple[Ints, Floats]:
    """Join cells across gaps of up to two, which keeps a hand or a foot with its body.

    Args:
        left, top: The first cell's place in the image, in cells.
        side: Of a cell, in the camera's pixels.

    Returns:
        Each cell's label, 0 where it is unchanged or alone; and (blobs, 8), largest first.
    """
    labels, blobs = _describe(changed, classes, left, top, side)
    return labels, blobs if len(blobs) < 2 else blobs[np.argsort(-blobs[:, AREA])[:MAX_BLOBS]]


@kernel
def _without_specks(changed: Mask) -> tuple[Mask, Mask]:
    """The changed cells that have a changed neighbour; and those, grown by one."""
    rows, columns = changed.shape
    solid, grown = np.zeros((rows, columns), np.uint8), np.zeros((rows, columns), np.uint8)
    for at in marked(changed.ravel()):
        y, x = at // columns, at % columns
        around, count = (max(y - 1, 0), y, min(y + 1, rows - 1)), 0
        before, after = np.uint64(max(x - 1, 0)), np.uint64(min(x + 1, columns - 1))
        for v in range(around[0], around[2] + 1):
            count += changed[v, x] + (x > 0) * changed[v, before] + (x + 1 < columns) * changed[v, after]
        if count > 1:
            solid[y, x] = 1
            for v in around:
                grown[v, before] = grown[v, x] = grown[v, after] = 1
    return solid, grown


@kernel
def _describe(changed: Mask, classes: Ints, left: int, top: int, side: int) -> tuple[Ints, Floats]:
    solid, grown = _without_specks(changed)
    runs, labels = joined_runs(grown), np.zeros(changed.shape, np.int32)
    numbers, count = np.zeros(len(runs), np.int32), 1
    for n in range(len(runs)):
        if runs[n, VALUE] and runs[n, COMPONENT] == n:
            numbers[n], count = count, count + 1
    blobs, strong = np.zeros((count, 8)), np.zeros(count)
    for n in range(len(runs)):
        y, i = runs[n, ROW], numbers[runs[n, COMPONENT]]
        for x in range(runs[n, START], runs[n, END] if i else 0):
            if solid[y, x]:
                u, v = (left + x + 0.5) * side, (top + y + 0.5) * side
                if not blobs[i, AREA]:
                    blobs[i, LEFT], blobs[i, TOP] = u, v
                labels[y, x] = i
                blobs[i, AREA] += 1
                blobs[i, X] += u
                blobs[i, Y] += v
                blobs[i, LEFT], blobs[i, RIGHT], blobs[i, BOTTOM] = min(blobs[i, LEFT], u), max(blobs[i, RIGHT], u), v
                strong[i] += classes[y, x] == STRONG
    kept = 0
    for i in range(count):
        if strong[i] >= MIN_BLOB_CELLS:
            blobs[i, LABEL], blobs[i, X], blobs[i, Y] = i, blobs[i, X] / blobs[i, AREA], blobs[i, Y] / blobs[i, AREA]
            blobs[i, AREA] *= side * side
            for column in range(8):
                blobs[kept, column] = blobs[i, column]
            kept += 1
    return labels, blobs[:kept]
