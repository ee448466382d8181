"""One camera's part of segmentation: a coarse search of the whole picture, then a fine look at the performer."""

from dataclasses import dataclass

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.compiled import kernel
from kinegraph_core.frames import Silhouette
from silhouette_node.background import CELL, Background, reduce, sample_cells
from silhouette_node.change import DIM, STRONG, WEAK, Exposure, classify, measure_exposure
from silhouette_node.outline import soften

# A picture in which more than this share has changed shows something other than a person in the known scene.
MAX_CHANGED_SHARE = 0.45
# A person 50 working pixels tall covers this many cells.
MIN_BLOB_CELLS = 20
# The largest blobs of a view that are considered for the performer.
MAX_BLOBS = 5
# A separate piece needs this many strongly changed pixels: a few fingers.
MIN_PIECE_PIXELS = 8
# A hole of up to this many pixels in which the picture is not the background's is a spot of like colour.
MAX_HOLE_PIXELS = 12

_SQUARE = np.ones((3, 3), np.uint8)
_WIDE_SQUARE = np.ones((5, 5), np.uint8)


@dataclass(frozen=True, eq=False)
class Survey:
    """What the coarse search found in one picture."""

    image: Image
    exposure: Exposure
    classes: Ints
    """Of each cell."""
    labels: Ints
    """Each cell's blob; 0 for none. Blobs include a rim of one cell, which joins pieces across thin gaps."""
    blobs: Floats
    """(blobs, 8), largest first: label, area, centre x and y, left, top, right, bottom, in the camera's pixels."""


def survey(image: Image, background: Background) -> Survey | None:
    """Find the blobs that differ from the background; None if the camera is blind."""
    cells = sample_cells(image, background.scale)
    exposure = measure_exposure(cells, background.cells)
    if exposure.blind:
        return None
    classes = classify(cells, background.cells, exposure)
    solid = _without_specks(classes)
    if cv2.countNonZero(solid) > MAX_CHANGED_SHARE * solid.size:
        return None
    count, labels = cv2.connectedComponents(cv2.dilate(solid, _SQUARE))
    blobs = _describe(labels, count, solid, classes, CELL * background.scale)
    return Survey(image, exposure, classes, labels, blobs[np.argsort(-blobs[:, 1])[:MAX_BLOBS]])


def cut_out(found: Survey, background: Background, region: Mask, unshadowed: Mask) -> Silhouette | None:
    """The silhouette within the cells of `region`. In the cells of `unshadowed`, DIM pixels are the performer's."""
    region, scale = cv2.dilate(region, _WIDE_SQUARE), background.scale
    left, top, width, height = (CELL * side for side in cv2.boundingRect(region))
    image = reduce(found.image[top * scale : (top + height) * scale, left * scale : (left + width) * scale], scale)
    image = np.ascontiguousarray(image)
    classes = classify(image, background.pixels, found.exposure, left, top)
    count, labels = cv2.connectedComponents(_changed(classes, region, unshadowed, left, top))
    mask = _confirmed(labels, count, classes)
    coverage = soften(mask, image, background.pixels, found.exposure.gain, left, top)
    if scale > 1:
        coverage = cv2.resize(coverage, None, fx=scale, fy=scale, interpolation=cv2.INTER_LINEAR)
    return Silhouette.from_mask(coverage, left * scale, top * scale)


@kernel
def _without_specks(classes: Ints) -> Mask:
    """The changed cells that have company: one neighbour for a strong change, four for a weak one."""
    rows, columns = classes.shape
    solid = np.zeros((rows, columns), np.uint8)
    for y in range(rows):
        for x in range(columns):
            if classes[y, x] >= WEAK:
                neighbours = -1
                for v in range(max(y - 1, 0), min(y + 2, rows)):
                    for u in range(max(x - 1, 0), min(x + 2, columns)):
                        neighbours += classes[v, u] >= WEAK
                solid[y, x] = neighbours >= (1 if classes[y, x] == STRONG else 4)
    return solid


@kernel
def _describe(labels: Ints, count: int, solid: Mask, classes: Ints, side: int) -> Floats:
    blobs = np.zeros((count, 8))
    blobs[:, 4:6] = np.inf
    strong = np.zeros(count)
    for y in range(solid.shape[0]):
        for x in range(solid.shape[1]):
            if solid[y, x]:
                i, u, v = labels[y, x], (x + 0.5) * side, (y + 0.5) * side
                blobs[i, 0] = i
                blobs[i, 1] += 1
                blobs[i, 2] += u
                blobs[i, 3] += v
                blobs[i, 4], blobs[i, 5] = min(blobs[i, 4], u), min(blobs[i, 5], v)
                blobs[i, 6], blobs[i, 7] = max(blobs[i, 6], u), max(blobs[i, 7], v)
                strong[i] += classes[y, x] == STRONG
    for i in range(count):
        blobs[i, 2] /= blobs[i, 1]
        blobs[i, 3] /= blobs[i, 1]
        blobs[i, 1] *= side * side
    return blobs[strong >= MIN_BLOB_CELLS]


@kernel
def _changed(classes: Ints, region: Mask, unshadowed: Mask, left: int, top: int) -> Mask:
    mask = np.empty_like(classes)
    least = np.empty(classes.shape[1] + CELL, np.uint8)
    for y in range(len(classes)):
        if y % CELL == 0:
            for x in range(0, classes.shape[1], CELL):
                cell = (top + y) // CELL, (left + x) // CELL
                for k in range(CELL):
                    least[x + k] = (DIM if unshadowed[cell] else WEAK) if region[cell] else STRONG + 1
        for x in range(classes.shape[1]):
            mask[y, x] = classes[y, x] >= least[x]
    return mask


@kernel
def _confirmed(labels: Ints, count: int, classes: Ints) -> Mask:
    """The pieces that have enough strongly changed pixels."""
    strong = np.zeros(count, np.int32)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if classes[y, x] == STRONG:
                strong[labels[y, x]] += 1
    strong[0] = 0
    mask = np.empty_like(classes)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            mask[y, x] = strong[np.uint32(labels[y, x])] >= MIN_PIECE_PIXELS
    return mask
