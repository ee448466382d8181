"""Removes specks from a mask and fills its pinholes, working on the runs of equal pixels in its rows."""

import numpy as np

from kinegraph_core.arrays import Ints, Mask
from kinegraph_core.bits import next_other
from kinegraph_core.compiled import kernel
from silhouette_node.change import STRONG

# As shares of the performer's area: a separate piece smaller than a few fingers is noise, and so is a hole smaller
# than an ear. A piece without a strong change is believed only from the size of a hand.
MIN_PIECE, MIN_HOLE, MIN_DOUBTFUL_PIECE = 0.0015, 0.0025, 0.012
# A piece that lies wholly where the performer is not expected is believed only from the size of a leg.
MIN_STRAY_PIECE = 0.15

_ROW, _START, _END, _VALUE, _PARENT = range(5)


@kernel
def tidy(mask: Mask, classes: Ints, reach: Mask) -> None:
    """Clean a mask of 0 and 1 in place. `reach` is not 0 where the performer is expected."""
    runs = _joined_runs(mask)
    area, strong, total = np.zeros(len(runs), np.int64), np.zeros(len(runs), np.int64), 0
    expected = np.zeros(len(runs), np.int64)
    for i in range(len(runs)):
        # A parent comes before its children, so it already points at its root.
        root = runs[i, _PARENT] = runs[runs[i, _PARENT], _PARENT]
        y, start, end = runs[i, _ROW], runs[i, _START], runs[i, _END]
        area[root] += end - start
        if runs[i, _VALUE]:
            total += end - start
            strong[root] += classes[y, (start + end) // 2] == STRONG
            expected[root] += reach[y, start] | reach[y, (start + end) // 2] | reach[y, end - 1]
        elif start == 0 or end == mask.shape[1] or y == 0 or y == mask.shape[0] - 1:
            area[root] += mask.size
    for i in range(len(runs)):
        root = runs[i, _PARENT]
        least = (MIN_PIECE if strong[root] > 2 else MIN_DOUBTFUL_PIECE) if runs[i, _VALUE] else MIN_HOLE
        if runs[i, _VALUE] and not expected[root]:
            least = MIN_STRAY_PIECE
        if area[root] < least * total:
            for x in range(runs[i, _START], runs[i, _END]):
                mask[runs[i, _ROW], x] = 1 - runs[i, _VALUE]


@kernel
def _joined_runs(mask: Mask) -> Ints:
    """Every run, linked to those that it touches in the row above. Runs of 1 also touch by their corners."""
    rows, columns = mask.shape
    changes = 0
    for y in range(rows):
        before, after = mask[y, :-1], mask[y, 1:]
        for x in range(len(after)):
            changes += before[x] != after[x]
    runs = np.empty((rows + changes, 5), np.int32)
    count = above = 0
    for y in range(rows):
        first, end, row = count, 0, mask[y]
        while end < columns:
            start, value = end, row[end]
            end = next_other(row, start, value)
            runs[count, _ROW], runs[count, _START], runs[count, _END] = y, start, end
            runs[count, _VALUE], runs[count, _PARENT] = value, count
            while above < first and runs[above, _END] < start:
                above += 1
            for other in range(above, first):
                if runs[other, _START] >= end + value:
                    break
                if runs[other, _VALUE] == value and runs[other, _END] > start - value:
                    a, b = other, count
                    while runs[a, _PARENT] != a:
                        a = runs[a, _PARENT]
                    while runs[b, _PARENT] != b:
                        b = runs[b, _PARENT]
                    runs[a, _PARENT] = runs[b, _PARENT] = runs[other, _PARENT] = runs[count, _PARENT] = min(a, b)
            count += 1
        above = first
    return runs
