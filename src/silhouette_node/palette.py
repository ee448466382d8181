"""The colours of the performer and of false alarms, learned while tracking. They settle the doubtful pixels."""

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.compiled import kernel
from silhouette_node.change import DIM, SAME, STRONG, WEAK, luma_chroma

# What the geometry says of a cell: outside the performer's region, nothing, a shadow on the floor, or a part of the
# performer.
OUTSIDE, UNKNOWN, SHADOW, BODY = 0, 1, 2, 3

# Colours are counted in boxes of this many grey levels of luma and of chroma, 32 along each axis.
LUMA_STEP, CHROMA_STEP = 8, 4
# Counts fade by this factor over this many frames, so that a few seconds are remembered.
FADE, FADE_FRAMES = 0.7, 32
# A colour is the performer's once it has been counted in this many pixels.
MIN_COUNT = 3.0
# Every other pixel of every other row is counted; a cell stands for four of those.
_STRIDE, _CELL_WEIGHT = 2, 4.0


class Palette:
    """For one camera, how often each colour was surely the performer's, and how often a change was not."""

    def __init__(self) -> None:
        self._counts = np.zeros((32**3, 2), np.float32)
        self._frames = 0

    def accept(self, image: Image, classes: Ints, verdicts: Ints, side: int) -> Mask:
        """1 for the performer's pixels; `verdicts` has an entry for each square of `side` pixels."""
        return _accept(self._counts, image, classes, verdicts, side)

    def learn_performer(self, image: Image, classes: Ints, depth: Ints) -> None:
        """Count the clearly changed pixels that lie too deep in the mask to be mixed with the background."""
        self._frames += 1
        if self._frames % FADE_FRAMES == 0:
            self._counts *= FADE
            self._counts[self._counts < 0.01] = 0
        _count_performer(self._counts, image, classes, depth, self._frames)

    def learn_false_alarms(self, spots: Image, classes: Ints, verdicts: Ints) -> None:
        """Count the doubtful cells outside the performer's region, and against them the DIM cells of the body."""
        _count_false_alarms(self._counts, spots, classes, verdicts)


@kernel
def _box(blue: float, green: float, red: float) -> int:
    luma, u, v = luma_chroma(np.float32(blue), np.float32(green), np.float32(red))  # type: ignore[arg-type]
    across, down = min(max(int(u + 128) // CHROMA_STEP - 16, 0), 31), min(max(int(v + 128) // CHROMA_STEP - 16, 0), 31)
    return (int(luma) // LUMA_STEP * 32 + across) * 32 + down


@kernel
def _accept(counts: Floats, image: Image, classes: Ints, verdicts: Ints, side: int) -> Mask:
    rows, columns = classes.shape
    mask = np.empty((rows, columns), np.uint8)
    spread = np.empty(verdicts.shape[1] * side, np.uint8)
    for y in range(rows):
        if y % side == 0:
            for cell in range(verdicts.shape[1]):
                for x in range(side):
                    spread[np.uint64(cell * side + x)] = verdicts[y // side, cell]
        for x in range(columns):
            mask[y, x] = (classes[y, x] == STRONG) & (spread[x] != OUTSIDE)
        for x in range(columns):
            kind, verdict = classes[y, x], spread[x]
            if np.uint8(kind - 1) < STRONG - 1 and verdict != OUTSIDE and (kind != DIM or verdict != SHADOW):
                box = _box(image[y, x, 0], image[y, x, 1], image[y, x, 2])
                likely = (kind == DIM and verdict == BODY) or (kind == WEAK and verdict != SHADOW)
                mask[y, x] = counts[box, 0] >= counts[box, 1] + (-MIN_COUNT if likely else MIN_COUNT)
    return mask


@kernel
def _count_performer(counts: Floats, image: Image, classes: Ints, depth: Ints, frame: int) -> None:
    for y in range(frame % _STRIDE, classes.shape[0], _STRIDE):
        for x in range(frame // _STRIDE % _STRIDE, classes.shape[1], _STRIDE):
            if depth[y, x] == 3 and classes[y, x] >= WEAK:
                counts[_box(image[y, x, 0], image[y, x, 1], image[y, x, 2]), 0] += 1


@kernel
def _count_false_alarms(counts: Floats, spots: Image, classes: Ints, verdicts: Ints) -> None:
    for y in range(classes.shape[0]):
        for x in range(classes.shape[1]):
            if SAME < classes[y, x] < STRONG and verdicts[y, x] == OUTSIDE:
                counts[_box(spots[y, x, 0], spots[y, x, 1], spots[y, x, 2]), 1] += _CELL_WEIGHT
            elif classes[y, x] == DIM and verdicts[y, x] == BODY:
                counts[_box(spots[y, x, 0], spots[y, x, 1], spots[y, x, 2]), 0] += _CELL_WEIGHT
