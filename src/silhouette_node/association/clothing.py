"""A person's colours, which tell their pixels from a neighbour's, and tell who has come back."""

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Mask
from kinegraph_core.frames import Observation
from kinegraph_core.runtime.compiled import int64, kernel

_BINS, _CHANNELS, _RANGES = [12, 24, 24], [0, 1, 2], [0, 256, 64, 192, 64, 192]
# Each lesson leaves this share of the ones before it.
_KEEP = 0.9
# A colour rarer than this share of a person's pixels says nothing either way.
_RARE = 5e-5
LEVELS_PER_NAT = 32
"""`Clothing.likelihoods` are logarithms, with this many levels for a factor of e."""


def _smoothed(counts: Floats) -> Floats:
    for axis in (1, 2, 3):
        counts = 0.7 * counts + 0.15 * (np.roll(counts, 1, axis) + np.roll(counts, -1, axis))
    return counts


class Clothing:
    """Histograms of the upper and the lower half of a person's silhouettes, from all cameras."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, *_BINS), np.float32)
        self._shares, self._table = self._counts, np.zeros(np.prod(_BINS), np.uint8)

    @property
    def known(self) -> bool:
        return bool(self._table.any())

    def learn(self, observation: Observation) -> None:
        """From silhouettes that hold this person alone."""
        self._counts *= _KEEP
        for silhouette, image in zip(observation.silhouettes, observation.images, strict=False):
            if silhouette is None or image is None:
                continue
            inner = cv2.erode(np.uint8(255) * (silhouette.mask > 200), np.ones((3, 3), np.uint8))
            _, top, _, height = cv2.boundingRect(inner)
            colours = cv2.cvtColor(np.ascontiguousarray(image[silhouette.box]), cv2.COLOR_BGR2YCrCb)
            np.clip(colours[..., 1:], _RANGES[2], _RANGES[3] - 1, out=colours[..., 1:])
            for half, rows in enumerate((slice(top + height // 2), slice(top + height // 2, None))):
                if inner[rows].size:
                    self._counts[half] += cv2.calcHist([colours[rows]], _CHANNELS, inner[rows], _BINS, _RANGES)
        self._shares = _smoothed(self._counts) / (self._counts.sum(axis=(1, 2, 3), keepdims=True) + 1)
        self._table = (
            (LEVELS_PER_NAT * np.log1p(self._shares.mean(axis=0) / _RARE)).clip(0, 255).astype(np.uint8).ravel()
        )

    def likelihoods(self, image: Image) -> Mask:
        """How common each pixel's colour is on this person."""
        return _looked_up(cv2.cvtColor(image, cv2.COLOR_BGR2YCrCb), self._table)

    def distance_to(self, other: "Clothing") -> float:
        """One less the Bhattacharyya coefficient: 0 for the same clothes, and 1 for no colour in common."""
        return 1 - float(np.sqrt(self._shares * other._shares).sum()) / 2


@kernel
def _looked_up(colours: Image, table: Mask) -> Mask:
    out = np.empty((len(colours), colours.shape[1]), np.uint8)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            red, blue = min(max(int64(colours[y, x, 1]) - 64, 0), 127), min(max(int64(colours[y, x, 2]) - 64, 0), 127)
            out[y, x] = table[((int64(colours[y, x, 0]) * 12 >> 8) * 24 + (red * 24 >> 7)) * 24 + (blue * 24 >> 7)]
    return out
