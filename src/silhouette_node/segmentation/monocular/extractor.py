"""Background subtraction for one person in one video, from an upright camera that need not be calibrated."""

import copy

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.frames import Silhouette
from kinegraph_core.runtime.compiled import float32, leaf
from silhouette_node.association.blob_selection import LOYALTY
from silhouette_node.background.grid import CELL, CellBox, working_image, working_scale
from silhouette_node.background.model import Background
from silhouette_node.background.subtraction import (
    NOISE_MARGIN,
    SAME,
    STRONG,
    TINTED,
    WEAK,
    classify,
    measure_exposure,
    patch_of,
)
from silhouette_node.segmentation.camera_segmenter import MAX_CHANGED_SHARE
from silhouette_node.segmentation.components import tidy
from silhouette_node.segmentation.matting import depth_in, soften
from silhouette_node.segmentation.monocular.graph_cut import graph_cut

# The search looks at about this many pixels, evenly spread.
SEARCHED_PIXELS = 20_000
# A person covers at least this share of the image, and changes at least this share of it beyond doubt.
MIN_AREA, MIN_STRONG_AREA = 0.002, 0.0007
# A pixel that could be a soft shadow is still a faint sign of somebody, if a colour has changed by this many grey
# levels more than its noise allows. If it is only darker, it counts just beside the clear changes of a small person.
FAINT_CHANGE = 6.0
_SHADED, _BESIDE = STRONG + 1, np.ones((7, 7), np.uint8)
# The graph cut's unary term for SAME, TINTED, DIM, WEAK and STRONG pixels, and its smoothness weight. Around the feet a
# darkened pixel is more often a shadow than clothing.
EVIDENCE, EVIDENCE_AT_FEET, SMOOTHNESS = np.array([-3, -1, 5, 8, 16]), np.array([-3, -1, -2, 4, 16]), 4
# A person shorter than this, in working pixels, is small: most pixels of their limbs are mixed with the background.
# No edge can be measured against those, so the mask keeps every pixel that the person touches.
SMALL_HEIGHT = 110
# Around a larger person, TINTED is mostly the codec's smear. On a small one it is hands, face and shins.
SMALL_EVIDENCE = np.array([-3, 2, 5, 8, 16])
# The share of the height that counts as around the feet; less for a small person, whose mixed shins resemble shadow.
FEET, SMALL_FEET = 0.25, 0.08
# The widest gap within a person, as where a neck or a belt has the background's colour, as a share of their height.
MAX_GAP = 0.04
_SQUARE = np.ones((3, 3), np.uint8)


class ForegroundExtractor:
    """Picks the largest changed region, and then prefers the one that overlaps it. Give it the images in order."""

    def __init__(self, background: Background) -> None:
        self._background = background
        self._step = max(1, round(np.sqrt(background.pixels[0].size / SEARCHED_PIXELS)))
        self._last: Mask | None = None

    def extract(self, image: Image) -> Silhouette | None:
        """None if the image shows nobody, or not the known scene."""
        background, reduced, scale = copy.copy(self._background), working_image(image), working_scale(image)
        # The image is reduced already. The copy shares the model's pixels.
        background.scale = 1
        exposure = measure_exposure(reduced, background)
        if exposure.blind:
            return None
        classes = classify(reduced, background.pixels, exposure)
        _mark_faint(reduced.reshape(len(reduced), -1), background.pixels, exposure.gain, exposure.noise[0], classes)
        self._last = region = self._search(classes[:: self._step, :: self._step])
        if region is None:
            self._background.refresh(image, exposure.gain, None)
            return None
        x, y, width, height = cv2.boundingRect(region)
        left, top, right, bottom = (self._step * bound for bound in (x, y, x + width, y + height))
        self._background.refresh(
            image, exposure.gain, CellBox(left // CELL, top // CELL, right // CELL, bottom // CELL)
        )
        near = region[y : y + height, x : x + width].repeat(self._step, axis=0).repeat(self._step, axis=1)
        classes = classes[top:bottom, left:right] * near[: len(classes) - top, : classes.shape[1] - left]
        shaded, small = classes == _SHADED, bottom - top < SMALL_HEIGHT
        classes[shaded] = SAME
        if small:
            classes[shaded & (cv2.dilate(classes, _BESIDE) > TINTED)] = TINTED
        mask = _person(classes, SMALL_EVIDENCE, SMALL_FEET) if small else _person(classes, EVIDENCE, FEET)
        if small:
            mask *= 255
        else:
            crop, known = reduced[top:bottom, left:right].copy(), patch_of(background.pixels, left, top, *mask.shape)
            mask = soften(depth_in(mask), classes, crop, known, exposure.gain)
        if scale > 1:
            mask = cv2.resize(mask, None, fx=scale, fy=scale, interpolation=cv2.INTER_LINEAR)
        return Silhouette.from_mask(mask, left * scale, top * scale)

    def _search(self, classes: Ints) -> Mask | None:
        """A mask that is 1 on and around the person, or None if there is nobody."""
        changed, strong = ((classes != SAME) & (classes != _SHADED)).view(np.uint8), classes == STRONG
        if strong.mean() > MAX_CHANGED_SHARE:
            return None
        changed &= cv2.boxFilter(changed, -1, (3, 3), normalize=False) > 2
        count, labels = cv2.connectedComponents(cv2.dilate(changed, _SQUARE))
        areas, strong_areas = (np.bincount(labels[(changed > 0) & kind], minlength=count) for kind in (True, strong))
        scores = (areas + strong_areas) * (areas > MIN_AREA * labels.size)
        scores = scores * (strong_areas > MIN_STRONG_AREA * labels.size)
        if self._last is not None:
            scores = scores * np.where(np.bincount(labels[self._last > 0], minlength=count), LOYALTY, 1.0)
        return cv2.dilate((labels == scores.argmax()).view(np.uint8), _SQUARE) if scores.any() else None


def _person(classes: Ints, evidence: Ints, feet_share: float) -> Mask:
    """The largest component of the graph cut, with what lies just beside it."""
    _, top, _, height = cv2.boundingRect((classes >= WEAK).view(np.uint8))
    feet = top + round((1 - feet_share) * height)
    mask = graph_cut(np.vstack([evidence.take(classes[:feet]), EVIDENCE_AT_FEET.take(classes[feet:])]), SMOOTHNESS)
    gap = 1 + 2 * round(MAX_GAP * height / 2)
    count, labels = cv2.connectedComponents(cv2.dilate(mask, np.ones((gap, gap), np.uint8)))
    mask &= labels == np.bincount(labels[mask > 0], minlength=count).argmax()
    tidy(mask, classes, np.ones_like(mask))
    return mask


@leaf
def _mark_faint(rows: Ints, model: Ints, gain: Floats, noise: float, classes: Ints) -> None:
    """Of the pixels that are SAME but have changed faintly, mark the darker ones _SHADED and the others TINTED."""
    f, tolerance = float32, float32(FAINT_CHANGE + NOISE_MARGIN * noise)
    gain_b, gain_g, gain_r = gain[0], gain[1], gain[2]
    for y in range(len(classes)):
        row, kinds, blue, green, red, extra = rows[y], classes[y], model[0, y], model[1, y], model[2, y], model[3, y]
        for x in range(len(kinds)):
            i = np.uint64(3 * x)
            b = f(row[i]) - min(gain_b * f(blue[x]), f(255))
            g = f(row[i + np.uint64(1)]) - min(gain_g * f(green[x]), f(255))
            r = f(row[i + np.uint64(2)]) - min(gain_r * f(red[x]), f(255))
            faint = (kinds[x] == SAME) & (max(abs(b), abs(g), abs(r)) > tolerance + f(extra[x]))
            kinds[x] += np.uint8(faint) * np.uint8(_SHADED if max(b, g, r) < 0 else TINTED)
