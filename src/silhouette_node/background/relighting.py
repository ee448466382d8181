"""Mends a background after a lasting, uneven change of light, such as a lamp, while the performer stays in view.

The ratio of the image to the background is fitted with a smooth surface, to which the performer is an outlier.
"""

import copy

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.images import ImageLike
from silhouette_node.background.grid import CELL, SPOT
from silhouette_node.background.model import Background
from silhouette_node.background.subtraction import classify, measure_exposure

# The fit is looked at this often, and must be bad twice in a row: a flash or a passer-by is gone by then.
_PERIOD = NANOSECONDS // 2
# An attempt takes as long as several frames, and a noisy or covered camera fails each.
_RETRY_PERIOD = 2 * NANOSECONDS
# A sound background leaves less than this, in grey levels of noise plus a tenth of the percentage of changed cells.
_GOOD_RESIDUAL = 3.5
# The mended background must leave at most this share of the misfit.
_REQUIRED_GAIN = 0.7
# The surface's degree follows a lamp's pool of light, but not a person's outline.
_DEGREE, _ROUNDS, _STRIDE = 5, 6, 3
# A ratio that is off the surface by this share counts half.
_OUTLIER = 0.04
# With less of the light left than this, the image is mostly noise.
_DARKEST = 0.15
# Grey levels beyond which a pixel is black or burnt out, and says nothing of the light.
_USABLE = (6, 250)


class Relighter:
    """Watches one camera. Mending always starts from the captured background, so that errors never add up."""

    def __init__(self, captured: Background) -> None:
        self._captured = copy.deepcopy(captured)
        self._looked_at, self._period, self._doubted = 0, _PERIOD, False

    def relight(self, stamp: int, image: ImageLike, current: Background) -> Background | None:
        """A better background than the current one, if one is needed and can be had."""
        if 0 <= stamp - self._looked_at < self._period:
            return None
        self._looked_at, self._period, residual = stamp, _PERIOD, _residual(image, current)
        doubted, self._doubted = self._doubted, residual > _GOOD_RESIDUAL
        if not (doubted and self._doubted):
            return None
        self._doubted = False
        if _residual(image, self._captured) < min(_GOOD_RESIDUAL, _REQUIRED_GAIN * residual):
            return self._captured
        relit = _relit(self._captured, image)
        if relit and _residual(image, relit) < _REQUIRED_GAIN * residual:
            return relit
        self._period = _RETRY_PERIOD
        return None


def _residual(image: ImageLike, background: Background) -> float:
    exposure = measure_exposure(image, background)
    if exposure.blind:
        return np.inf
    classes = classify(background.whole.spots(image, background.scale), background.cells, exposure)
    return float(exposure.noise[0] + 10 * np.count_nonzero(classes) / classes.size)


def _relit(background: Background, image: ImageLike) -> Background | None:
    seen = background.whole.spots(image, background.scale, _STRIDE).astype(np.float64)
    known = background.cells[:3, ::_STRIDE, ::_STRIDE].transpose(1, 2, 0).astype(np.float64)
    usable = (np.minimum(seen, known) > _USABLE[0]) & (np.maximum(seen, known) < _USABLE[1])
    if usable.mean(axis=(0, 1)).min() < 0.5:
        return None
    rows, columns = background.cells.shape[1:]
    basis = np.polynomial.legendre.legvander2d(
        *np.meshgrid(np.linspace(-1, 1, columns), np.linspace(-1, 1, rows)), (_DEGREE, _DEGREE)
    )
    basis = basis[..., np.add.outer(range(_DEGREE + 1), range(_DEGREE + 1)).ravel() <= _DEGREE]
    ratios, sampled = np.log(np.maximum(seen, 1) / np.maximum(known, 1)), basis[::_STRIDE, ::_STRIDE]
    surfaces = [basis @ _robust_fit(sampled[usable[..., c]], ratios[usable[..., c], c]) for c in range(3)]
    light = np.exp(np.dstack(surfaces).clip(-4, 4)).astype(np.float32)
    if np.median(light) < _DARKEST:
        return None
    relit = copy.copy(background)
    relit.pixels = background.pixels.copy()
    lit = cv2.resize(light, relit.pixels.shape[:0:-1]).transpose(2, 0, 1) * relit.pixels[:3]
    relit.pixels[:3] = lit.round().clip(0, 255)
    relit.cells = relit.pixels[:, SPOT::CELL, SPOT::CELL].copy()
    return relit


def _robust_fit(basis: Floats, values: Floats) -> Floats:
    """Reweighted least squares, whose Cauchy weights tighten from round to round."""
    weights = np.ones(len(values))
    for scale in np.geomspace(8 * _OUTLIER, _OUTLIER, _ROUNDS):
        weighted = basis.T * weights
        coefficients = np.linalg.solve(weighted @ basis + 1e-3 * np.eye(basis.shape[1]), weighted @ values)
        weights = 1 / (1 + ((values - basis @ coefficients) / scale) ** 2)
    return coefficients
