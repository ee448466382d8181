"""The performer's colours, learned while tracking, which show an arm where it lies inside the outline."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES
from kinegraph_core.geometry.rendering import project_spheres, surface_of
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.runtime.compiled import kernel, leaf
from pose_estimator.terms.views import Crop

_LEVELS, _HUES = 8, 40
_LEVEL_OF_SUM = np.minimum(np.log2(1 + np.arange(766) / 24) * 1.6, _LEVELS - 1).astype(np.uint8)
# A ratio is a difference of two channels times this, in 65536ths of a bin.
_SCALE_OF_SUM = np.round(65536 * _HUES * 1.1 / (np.arange(766) + 40)).astype(np.int32)
# The arms' capsules, and the trunk's.
_PARTS = np.array(
    [[part.endswith(ends) for part in CAPSULE_PARTS] for ends in (("forearm", "hand"), ("trunk", "pelvis", "thigh"))],
    np.float32,
)
# Only pixels that face the camera this squarely are learned from: those at a part's rim may belong to its neighbour.
_FACING = 0.6
# Each lesson leaves this share of the ones before it, so that colours follow slow changes of light.
_KEEP = 0.98
# Colours are used once the forearms have shown this many pixels.
_ENOUGH_PIXELS = 150
# A colour rarer than this share of a part's pixels says nothing either way.
_RARE = 2e-4


def _blur(size: int) -> Floats:
    """The matrix that shares 21% of a bin with either neighbour. At the ends that share stays."""
    shares = np.float32(0.21) * (np.eye(size, k=1, dtype=np.float32) + np.eye(size, k=-1, dtype=np.float32))
    return shares + np.diag(1 - shares.sum(axis=0))


_LEVEL_BLUR, _HUE_BLUR = _blur(_LEVELS), _blur(_HUES)


@leaf
def _colour_bin(blue: int, green: int, red: int) -> int:
    """Two ratios that shading leaves alone, and a coarse brightness."""
    total = np.uint64(np.int64(blue) + np.int64(green) + np.int64(red))
    warm = min(max(((np.int64(red) - np.int64(green)) * _SCALE_OF_SUM[total] >> 16) + _HUES // 2, 0), _HUES - 1)
    cool = min(max(((np.int64(blue) - np.int64(green)) * _SCALE_OF_SUM[total] >> 16) + _HUES // 2, 0), _HUES - 1)
    return (_LEVEL_OF_SUM[total] * _HUES + warm) * _HUES + cool


@kernel
def _look_up(image: Image, mask: Mask, table: Mask) -> Mask:
    """Each pixel's entry, averaged over 3x3 pixels. Both work on one long row, as the mask has an empty margin."""
    colours, shares, step = image.reshape(mask.size, 3), mask.ravel(), mask.shape[1]
    sharp, out = np.empty(mask.size, np.uint8), np.zeros(mask.shape, np.uint8)
    for i in range(len(sharp)):
        sharp[i] = shares[i] >> 7
    for i in marked(sharp):
        sharp[i] = table[np.uint64(_colour_bin(colours[i, 0], colours[i, 1], colours[i, 2]))]
    columns, middle, below = np.empty(len(sharp) - 2 * step, np.uint16), sharp[step:], sharp[2 * step :]
    for i in range(len(columns)):
        columns[i] = sharp[i] + middle[i] + below[i]
    blurred, second, third = out.ravel()[step + 1 :], columns[1:], columns[2:]
    for i in range(len(third)):
        blurred[i] = np.uint16(columns[i] + second[i] + third[i] + 4) // np.uint16(9)
    return out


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
        return _look_up(crop.image, crop.mask, self._table)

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
        on_arms, on_trunk = _PARTS @ self._counts
        if on_arms.sum() > _ENOUGH_PIXELS:
            arms, trunk = _density(on_arms), _density(on_trunk)
            share = (arms + _RARE / 4) / (arms + trunk + _RARE)
            self._table = (255 * np.clip(2 * share - 0.6, 0, 1)).astype(np.uint8)
            light, total = (self._counts @ one for one in (self._table / np.float32(255), np.ones_like(on_arms)))
            self.tones = ((light + 5.0) / (total + 10.0)).astype(float)


def _density(counts: Floats) -> Floats:
    blurred = _HUE_BLUR @ (_LEVEL_BLUR @ counts.reshape(_LEVELS, -1)).reshape(_LEVELS, _HUES, _HUES) @ _HUE_BLUR
    return blurred.ravel() / (counts.sum() + 1)
