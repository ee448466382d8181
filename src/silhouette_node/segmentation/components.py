"""Removes specks from a mask and fills its pinholes."""

import numpy as np

from kinegraph_core.arrays import Ints, Mask
from kinegraph_core.runtime.compiled import kernel
from silhouette_node.background.subtraction import STRONG
from silhouette_node.segmentation.run_lengths import COMPONENT, END, ROW, START, VALUE, joined_runs

# As shares of the performer's area: a separate piece smaller than a few fingers is noise, and so is a hole smaller
# than an ear. A piece without a strong change is believed only from the size of a hand.
MIN_COMPONENT, MIN_HOLE, MIN_DOUBTFUL_COMPONENT = 0.0015, 0.0025, 0.012
# A piece that lies wholly where the performer is not expected is believed only from the size of a leg.
MIN_STRAY_COMPONENT = 0.15


@kernel
def tidy(mask: Mask, classes: Ints, reach: Mask) -> None:
    """Clean a mask of 0 and 1 in place. `reach` is not 0 where the performer is expected."""
    runs = joined_runs(mask)
    area, strong, total = np.zeros(len(runs), np.int64), np.zeros(len(runs), np.int64), 0
    expected = np.zeros(len(runs), np.int64)
    for i in range(len(runs)):
        root = runs[i, COMPONENT]
        y, start, end = runs[i, ROW], runs[i, START], runs[i, END]
        area[root] += end - start
        if runs[i, VALUE]:
            total += end - start
            strong[root] += classes[y, (start + end) // 2] == STRONG
            expected[root] += reach[y, start] | reach[y, (start + end) // 2] | reach[y, end - 1]
        elif start == 0 or end == mask.shape[1] or y == 0 or y == mask.shape[0] - 1:
            area[root] += mask.size
    for i in range(len(runs)):
        root = runs[i, COMPONENT]
        least = (MIN_COMPONENT if strong[root] > 2 else MIN_DOUBTFUL_COMPONENT) if runs[i, VALUE] else MIN_HOLE
        if runs[i, VALUE] and not expected[root]:
            least = MIN_STRAY_COMPONENT
        if area[root] < least * total:
            for x in range(runs[i, START], runs[i, END]):
                mask[runs[i, ROW], x] = 1 - runs[i, VALUE]
