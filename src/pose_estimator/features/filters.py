"""Rectangle filters on integral images, and the bit strings that their thresholds make."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Ints
from kinegraph_core.runtime.compiled import kernel
from pose_estimator.features.crop import SIDE, VIEWS, WINDOW

WORDS = 5
"""A code has up to 320 bits."""
TAPS = 9
# Viola and Jones's filters: the signs of two, three or four equal rectangles.
_PATTERNS = ([[1, -1]], [[1], [-1]], [[1, -2, 1]], [[1], [-2], [1]], [[1, -1], [-1, 1]])


def random_filters(count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """The cells (count, TAPS) that each filter reads from the integral images, and their weights."""
    cells, weights = np.zeros((2, count, TAPS), np.int32)
    kinds = random.integers(len(_PATTERNS), size=count)
    for kind, pattern in enumerate(_PATTERNS):
        chosen = np.flatnonzero(kinds == kind)
        corners = np.diff(np.diff(np.pad(pattern, 1), axis=0), axis=1)
        grid = np.array(np.shape(pattern))
        size = np.exp(random.uniform(np.log(1.5), np.log(0.8 * WINDOW / grid), (len(chosen), 2))).round().astype(int)
        # The body stands in the middle of the window, so that is where most filters go.
        share = np.c_[random.beta(1.5, 1.5, len(chosen)), random.beta(4, 4, len(chosen))]
        origin = (share * (WINDOW - size * grid)).round().astype(int)
        at = origin[:, None] + size[:, None] * np.argwhere(np.ones_like(corners))
        view = random.integers(VIEWS, size=(len(chosen), 1))
        cells[chosen, : corners.size] = (view * SIDE + at[..., 0]) * SIDE + at[..., 1]
        weights[chosen, : corners.size] = corners.ravel()
    return cells, weights


@kernel
def _encode(integrals: Ints, cells: Ints, weights: Ints, thresholds: Ints, codes: Ints) -> None:
    for n in range(len(integrals)):
        image = integrals[n]
        for bit in range(len(cells)):
            response = 0
            for tap in range(TAPS):
                response += weights[bit, tap] * np.int32(image[np.uint32(cells[bit, tap])])
            codes[n, bit >> 6] |= np.uint64(response > thresholds[bit]) << np.uint64(bit & 63)


@dataclass(frozen=True, eq=False)
class Measure:
    """A learned similarity: silhouettes are alike when their codes differ in few bits."""

    cells: Ints
    weights: Ints
    thresholds: Ints

    def encode(self, integrals: Ints) -> Ints:
        """Codes (n, WORDS) for integral images (n, CELLS)."""
        codes = np.zeros((len(integrals), WORDS), np.uint64)
        _encode(integrals, self.cells, self.weights, self.thresholds, codes)
        return codes
