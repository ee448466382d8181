"""The performer's colours, learned while tracking, which show an arm where it lies inside the outline."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.body import CAPSULE_PARTS, CAPSULES
from kinegraph_core.compiled import leaf
from kinegraph_core.fitting.posed import Posed
from kinegraph_core.rendering import project_spheres, surface_of
from pose_estimator.evidence.views import Crop

_LEVELS, _HUES = 8, 40
_LEVEL_OF_SUM = np.minimum(np.log2(1 + np.arange(766) / 24) * 1.6, _LEVELS - 1).astype(np.int64)
_ARMS = np.array([part.endswith(("forearm", "hand")) for part in CAPSULE_PARTS])
_TRUNK = np.array([part.endswith(("trunk", "pelvis", "thigh")) for part in CAPSULE_PARTS])
# Only pixels that face the camera this squarely are learned from: those at a part's rim may belong to its neighbour.
_FACING = 0.6
# Each lesson leaves this share of the ones before it, so that colours follow slow changes of light.
_KEEP = 0.98
# Colours are used once the forearms have shown this many pixels.
_ENOUGH_PIXELS = 150
# A colour rarer than this share of a part's pixels says nothing either way.
_RARE = 2e-4


@leaf
def _colour_bin(blue: int, green: int, red: int) -> int:
    """Two ratios that shading leaves alone, and a coarse brightness."""
    total = np.int64(blue) + np.int64(green) + np.int64(red)
    scale = np.float32(_HUES * 1.1) / np.float32(total + 40)
    warm = min(max(int((np.float32(red) - np.float32(green)) * scale + _HUES / 2), 0), _HUES - 1)
    cool = min(max(int((np.float32(blue) - np.float32(green)) * scale + _HUES / 2), 0), _HUES - 1)
    return (_LEVEL_OF_SUM[total] * _HUES + warm) * _HUES + cool


@leaf
def _look_up(image: Image, mask: Mask, table: Mask, out: Mask) -> None:
    for y in range(mask.shape[0]):
        for x in range(mask.shape[1]):
            if mask[y, x] > 127:
                out[y, x] = table[_colour_bin(image[y, x, 0], image[y, x, 1], image[y, x, 2])]


@leaf
def _count(image: Image, mask: Mask, capsules: Ints, normals: Floats, counts: Floats) -> None:
    for y in range(mask.shape[0]):
        for x in range(mask.shape[1]):
            if mask[y, x] == 255 and capsules[y, x] >= 0 and normals[y, x, 2] < -_FACING:
                counts[capsules[y, x], _colour_bin(image[y, x, 0], image[y, x, 1], image[y, x, 2])] += 1


class Appearance:
    """A histogram of colours for each capsule.

    Attributes:
        tones: (capsules,), the mean tone of each from 0 to 1; one half where it is unknown.
    """

    def __init__(self) -> None:
        self._counts = np.zeros((len(CAPSULES), _LEVELS * _HUES * _HUES), np.float32)
        self._table: Mask | None = None
        self.tones = np.full(len(CAPSULES), 0.5)

    def tone(self, crop: Crop) -> Mask | None:
        """See `View.tone`. None until the colours are known."""
        if self._table is None or crop.image is None:
            return None
        out = np.zeros_like(crop.mask)
        _look_up(crop.image, crop.mask, self._table, out)
        return cv2.blur(out, (3, 3))

    def learn(self, crops: Sequence[Crop], posed: Posed) -> None:
        """Add the colours that a well-fitted body lies on."""
        self._counts *= _KEEP
        discs = np.empty((len(posed.spheres), 4))
        for crop in crops:
            if crop.image is not None:
                project_spheres(crop.camera.packed, posed.spheres, posed.body.radii, discs)
                discs[:, :2] = (discs[:, :2] + 0.5 - (crop.left, crop.top)) / crop.reduction - 0.5
                discs[:, 2] /= crop.reduction
                surface = surface_of(discs, posed.body.radii, crop.mask.shape)
                _count(crop.image, crop.mask, surface.capsules, surface.normals, self._counts)
        if self._counts[_ARMS].sum() > _ENOUGH_PIXELS:
            arms, trunk = (_density(self._counts[part].sum(axis=0)) for part in (_ARMS, _TRUNK))
            share = (arms + _RARE / 4) / (arms + trunk + _RARE)
            self._table = (255 * np.clip(2 * share - 0.6, 0, 1)).astype(np.uint8)
            self.tones = (self._counts @ (self._table / np.float32(255)) + 5.0) / (self._counts.sum(axis=1) + 10.0)
            self.tones = self.tones.astype(float)


def _density(counts: Floats) -> Floats:
    return gaussian_filter(counts.reshape(_LEVELS, _HUES, _HUES), 0.7, truncate=2).ravel() / (counts.sum() + 1)
