"""Groups changed cells into blobs."""

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.bits import next_other
from kinegraph_core.compiled import kernel
from silhouette_node.change import STRONG

# The columns of a blob's row. All but the label are in the camera's pixels.
LABEL, AREA, X, Y, LEFT, TOP, RIGHT, BOTTOM = range(8)
# A person 50 working pixels tall covers this many cells.
MIN_BLOB_CELLS = 20
# The largest blobs of a view that are considered for the performer.
MAX_BLOBS = 5

_SQUARE = np.ones((3, 3), np.uint8)


def find_blobs(changed: Mask, classes: Ints, left: int, top: int, side: int) -> tuple[Ints, Floats]:
    """Join cells across gaps of up to two, which keeps a hand or a foot with its body.

    Args:
        left, top: The first cell's place in the picture, in cells.
        side: Of a cell, in the camera's pixels.

    Returns:
        Each cell's label, 0 where it is unchanged or alone; and (blobs, 8), largest first.
    """
    solid = _without_specks(changed)
    count, labels = cv2.connectedComponents(cv2.dilate(solid, _SQUARE))
    blobs = _describe(labels, count, solid, classes, left, top, side)
    return labels, blobs if len(blobs) < 2 else blobs[np.argsort(-blobs[:, AREA])[:MAX_BLOBS]]


@kernel
def _without_specks(changed: Mask) -> Mask:
    rows, columns = changed.shape
    solid = np.zeros((rows, columns), np.uint8)
    for y in range(rows):
        x = next_other(changed[y], 0, 0)
        while x < columns:
            count = 0
            for v in range(max(y - 1, 0), min(y + 2, rows)):
                count += changed[v, x] + (x > 0 and changed[v, x - 1] > 0) + (x + 1 < columns and changed[v, x + 1] > 0)
            solid[y, x], x = count > 1, next_other(changed[y], x + 1, 0)
    return solid


@kernel
def _describe(labels: Ints, count: int, solid: Mask, classes: Ints, left: int, top: int, side: int) -> Floats:
    """Also clears the labels of the cells that only join others."""
    blobs = np.zeros((count, 8))
    blobs[:, LEFT] = blobs[:, TOP] = np.inf
    strong = np.zeros(count)
    for y in range(solid.shape[0]):
        for x in range(solid.shape[1]):
            labels[y, x] *= solid[y, x]
            if solid[y, x]:
                i, u, v = labels[y, x], (left + x + 0.5) * side, (top + y + 0.5) * side
                blobs[i, AREA] += 1
                blobs[i, X] += u
                blobs[i, Y] += v
                blobs[i, LEFT], blobs[i, TOP] = min(blobs[i, LEFT], u), min(blobs[i, TOP], v)
                blobs[i, RIGHT], blobs[i, BOTTOM] = max(blobs[i, RIGHT], u), max(blobs[i, BOTTOM], v)
                strong[i] += classes[y, x] == STRONG
    kept = 0
    for i in range(count):
        if strong[i] >= MIN_BLOB_CELLS:
            blobs[i, LABEL], blobs[i, X], blobs[i, Y] = i, blobs[i, X] / blobs[i, AREA], blobs[i, Y] / blobs[i, AREA]
            blobs[i, AREA] *= side * side
            for column in range(8):
                blobs[kept, column] = blobs[i, column]
            kept += 1
    return blobs[:kept]
