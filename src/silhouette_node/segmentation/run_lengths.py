"""The connected pieces of a mask, from the runs of equal pixels in its rows."""

import numpy as np

from kinegraph_core.arrays import Ints, Mask
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.runtime.compiled import kernel

# The columns of a run's row.
ROW, START, END, VALUE, COMPONENT = range(5)


@kernel
def joined_runs(mask: Mask) -> Ints:
    """Every run of a mask of 0 and 1. PIECE is the index of its piece's first run; runs of 1 join by corners too."""
    rows, columns = mask.shape
    values, changes = mask.ravel(), np.ones(mask.size + 1, np.uint8)
    after, between = values[1:], changes[1:]
    for i in range(len(after)):
        between[i] = values[i] ^ after[i]
    for y in range(rows):
        changes[y * columns] = 1
    starts = marked(changes)
    runs = np.empty((len(starts) - 1, 5), np.int32)
    count = above = 0
    for y in range(rows):
        first, end = count, 0
        while end < columns:
            start, end, value = end, starts[count + 1] - y * columns, values[starts[count]]
            runs[count, ROW], runs[count, START], runs[count, END] = y, start, end
            runs[count, VALUE], runs[count, COMPONENT] = value, count
            while above < first and runs[above, END] < start:
                above += 1
            for other in range(above, first):
                if runs[other, START] >= end + value:
                    break
                if runs[other, VALUE] == value and runs[other, END] > start - value:
                    a, b = other, count
                    while runs[a, COMPONENT] != a:
                        a = runs[a, COMPONENT]
                    while runs[b, COMPONENT] != b:
                        b = runs[b, COMPONENT]
                    runs[a, COMPONENT] = runs[b, COMPONENT] = runs[other, COMPONENT] = runs[count, COMPONENT] = min(
                        a, b
                    )
            count += 1
        above = first
    # A parent comes before its children, so it already points at its root.
    for i in range(count):
        runs[i, COMPONENT] = runs[runs[i, COMPONENT], COMPONENT]
    return runs
