"""The colours of the performer and of false alarms, learned while tracking. They settle the doubtful pixels."""

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES
from kinegraph_core.geometry.rendering import capsule_spans
from kinegraph_core.numerics.byte_rows import copy_box, marked
from kinegraph_core.runtime.compiled import kernel, leaf
from silhouette_node.background.subtraction import DIM, SAME, STRONG, TINTED, WEAK, luma_chroma

# What the geometry says of a cell: outside the performer's region, nothing, a shadow on the floor, or a part of the
# performer; or a shadow outside the region, which is no false alarm of colour.
OUTSIDE, UNKNOWN, SHADOW, BODY, EXPLAINED = range(5)

# Colours are counted in boxes of this many grey levels of luma and of chroma, 32 along each axis.
LUMA_STEP, CHROMA_STEP = 8, 4
# Counts fade by this factor over this many frames, so that a few seconds are remembered.
FADE, FADE_FRAMES = 0.7, 32
# A colour is the performer's once it has been counted in this many pixels.
MIN_COUNT = 3.0
# Beyond the tracked body's reach, a colour must have been the performer's this many times as often as a false alarm.
STRAY_ODDS = 4.0
# A part of the tracked body is mended only if this share of it has been found without its help. So a limb that was
# fitted to the wrong place gets no silhouette to hold it there.
MIN_SUPPORT = 0.5
# Hair may be most of a head and match a dark room exactly, and a head cannot stray far from its trunk. So it needs
# less support, and is filled whatever its colour.
MIN_HEAD_SUPPORT = 0.25
_HEAD = CAPSULE_PARTS.index("head")
# At first every other pixel of every other row is counted, and later fewer, which weigh more. A cell stands for four.
_STRIDE, _LATER_STRIDE, _CELL_WEIGHT = 2, 4, 4.0


class ColourModel:
    """For one camera, how often each colour was surely the performer's, and how often a change was not."""

    def __init__(self) -> None:
        self.counts = np.zeros((32**3, 2), np.float32)
        self._frames = 0

    def next_frame(self) -> int:
        """Let the counts age, and number the frame."""
        self._frames += 1
        if self._frames % FADE_FRAMES == 0:
            self.counts *= FADE
            self.counts[self.counts < 0.01] = 0
        return self._frames


@leaf
def _box(blue: float, green: float, red: float) -> int:
    luma, u, v = luma_chroma(np.float32(blue), np.float32(green), np.float32(red))  # type: ignore[arg-type]
    across, down = min(max(int(u + 128) // CHROMA_STEP - 16, 0), 31), min(max(int(v + 128) // CHROMA_STEP - 16, 0), 31)
    return np.uint64((int(luma) // LUMA_STEP * 32 + across) * 32 + down)  # type: ignore[return-value]


@kernel
def _for_pixels(cells: Ints, side: int, rows: int, columns: int) -> Ints:
    wide, out = np.empty((len(cells), cells.shape[1] * side), np.uint8), np.empty((rows, columns), np.uint8)
    values, widened = cells.ravel(), wide.ravel()
    for x in range(side):
        for i in range(len(values)):
            widened[np.uint64(i * side + x)] = values[i]
    copy_box(wide, 0, 0, side, out)
    return out


@kernel
def accept(counts: Floats, image: Image, classes: Ints, verdicts: Ints, side: int, reach: Mask) -> Mask:
    """1 for the performer's pixels; `verdicts` has an entry for each square of `side` pixels."""
    mask, doubtful = np.empty(classes.shape, np.uint8), np.empty(classes.size, np.uint8)
    spread = _for_pixels(verdicts, side, classes.shape[0], classes.shape[1]).ravel()
    colours, kinds, near, out = image.reshape(classes.size, 3), classes.ravel(), reach.ravel(), mask.ravel()
    for x in range(len(out)):
        strong, faint = kinds[x] == STRONG, (kinds[x] != SAME) & ((kinds[x] != DIM) | (spread[x] != SHADOW))
        sure = strong & (near[x] != 0)
        out[x], doubtful[x] = (spread[x] != OUTSIDE) & sure, (spread[x] != OUTSIDE) & faint & ~sure
    for at in marked(doubtful):
        kind, verdict, box = kinds[at], spread[at], _box(colours[at, 0], colours[at, 1], colours[at, 2])
        likely = ((kind == DIM) & (verdict == BODY)) | ((kind == WEAK) & (verdict != SHADOW))
        odds = 1.0 if near[at] else STRAY_ODDS * (kind != STRONG)
        needed = odds * counts[box, 1] + MIN_COUNT * (1 - 2 * (likely & (near[at] != 0)))
        out[at] = counts[box, 0] >= needed
    return mask


@kernel
def fill_holes(counts: Floats, image: Image, classes: Ints, discs: Floats, mask: Mask) -> None:
    """Within the tracked body, add the pixels that have changed at all or that have one of its colours."""
    left, right, found = np.empty(len(mask)), np.empty(len(mask)), mask.copy()
    for capsule in range(len(CAPSULES)):
        first, last = capsule_spans(discs, capsule, left, right)
        area = covered = 0
        for y in range(first, last):
            left[y], right[y] = max(left[y] + 1, 0.0), max(min(right[y] + 1, mask.shape[1]), 0.0)
            for x in range(np.uint64(left[y]), np.uint64(right[y])):
                area, covered = area + 1, covered + found[y, x]
        if (MIN_HEAD_SUPPORT if capsule == _HEAD else MIN_SUPPORT) * area <= covered < area:
            for y in range(first, last):
                for x in range(np.uint64(left[y]), np.uint64(right[y])):
                    if not mask[y, x]:
                        box = _box(image[y, x, 0], image[y, x, 1], image[y, x, 2])
                        mask[y, x] = capsule == _HEAD or classes[y, x] != SAME or counts[box, 0] >= MIN_COUNT


@leaf
def count_performer(counts: Floats, image: Image, classes: Ints, depth: Ints, reach: Mask, frame: int) -> None:
    """Count the clearly changed pixels that lie too deep in the mask to be mixed with the background."""
    stride = _STRIDE if frame < FADE_FRAMES else _LATER_STRIDE
    weight = (stride / _STRIDE) ** 2
    for y in range(frame % stride, classes.shape[0], stride):
        for column in range(frame // stride % stride, classes.shape[1], stride):
            x = np.uint64(column)
            if depth[y, x] == 3 and classes[y, x] >= WEAK and reach[y, x]:
                counts[_box(image[y, x, 0], image[y, x, 1], image[y, x, 2]), 0] += weight
            elif classes[y, x] == TINTED and not reach[y, x]:
                counts[_box(image[y, x, 0], image[y, x, 1], image[y, x, 2]), 1] += weight


@leaf
def count_false_alarms(counts: Floats, spots: Image, classes: Ints, verdicts: Ints, frames: int) -> None:
    """Count the doubtful cells outside the region, and against them the DIM cells of the body, for so many frames."""
    for y in range(classes.shape[0]):
        for x in range(classes.shape[1]):
            if SAME < classes[y, x] < STRONG and verdicts[y, x] == OUTSIDE:
                counts[_box(spots[y, x, 0], spots[y, x, 1], spots[y, x, 2]), 1] += _CELL_WEIGHT * frames
            elif classes[y, x] == DIM and verdicts[y, x] == BODY:
                counts[_box(spots[y, x, 0], spots[y, x, 1], spots[y, x, 2]), 0] += _CELL_WEIGHT * frames
