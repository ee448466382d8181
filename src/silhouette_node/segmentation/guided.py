"""Segments a person whom the detector has found, whatever else has changed in the room.

The detector's mask knows what a person is, but is coarse. Background subtraction is sharp, but takes a robot for a
limb and misses clothes of the floor's colour. So subtraction is used wherever it agrees with the mask around it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Image, Mask
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.rendering import fill_capsules
from kinegraph_core.images import ImageLike
from kinegraph_core.runtime.compiled import kernel
from silhouette_node.background.grid import CELL, CellBox
from silhouette_node.background.model import Background
from silhouette_node.background.subtraction import Exposure, measure_exposure
from silhouette_node.detectors.propagation import FLOW_CELL, LARGEST_LOGIT, PersonView
from silhouette_node.segmentation.colour_model import BODY, SHADOW, ColourModel
from silhouette_node.segmentation.fine_mask import covered_shares
from silhouette_node.segmentation.occlusion import OccluderMap, hidden_limbs, within_reach
from silhouette_node.segmentation.prediction import UNBOUNDED, in_grid

# All in metres. The box reaches this far beyond the mask and the keypoints.
_MARGIN = 0.12
# Subtraction is compared with the mask over squares of this side.
_NEIGHBOURHOOD = 0.12
# Subtraction may move the mask's edge this far. What it finds beyond that is unknown.
_BAND = 0.02
# The background is learned from the pixels that lie at least this far from the person.
_CLEARANCE = 0.05
# In such a square, subtraction must find this share of the mask, and at most this share of the rest.
_LEAST_RECALL, _MOST_FALSE = 0.7, 0.25
# The mask's edge lies where its logit has this value; at 0 it is too wide. This much more is a whole pixel.
_EDGE_LOGIT, _LOGIT_RAMP = 0.5, 3.0
# A mask that was carried on is no guide where the flow leaves this many grey levels unexplained.
_FLOW_ERROR = 22.0
# Subtraction from the empty room is used as it is while its mean overlap with the masks exceeds this. Each new mask
# has the second value as its weight in that mean.
_GOOD_OVERLAP, _OVERLAP_RATE = 0.9, 0.5
_FROM_FLOW_CELLS = np.array([(FLOW_CELL, 0, (FLOW_CELL - 1) / 2), (0, FLOW_CELL, (FLOW_CELL - 1) / 2), (0, 0, 1)])


class GuidedResult(NamedTuple):
    silhouette: Silhouette | None
    overlap: float = 1.0
    """Of a new mask with subtraction from the empty room, as intersection over union."""
    hidden: float = 0.0
    """The area in which a new mask's limbs are hidden, as a share of its own."""


class GuidedSegmenter:
    """For one camera. `room` is the model of the empty room, and `learned` follows what the person leaves uncovered."""

    def __init__(self, room: Background | None, learned: Background, occluders: OccluderMap) -> None:
        self._room, self._learned, self._occluders = room, learned, occluders
        self._colours, self._overlap = ColourModel(), 0.0

    def segment(
        self,
        image: ImageLike,
        person: PersonView,
        tracked: Floats | None,
        pixels_per_metre: float,
        *,
        well_seen: bool,
        others: Sequence[Floats] = (),
    ) -> GuidedResult:
        """`tracked` holds the pixels of the tracked body's keypoints. Occluders are learned if it is `well_seen`.

        `others` are the discs of the people nearby, who must pass neither for furniture nor for faults of subtraction.
        """
        scale, per_metre = self._learned.scale, pixels_per_metre / self._learned.scale
        skeletons = [person.keypoints[:, :2]] + ([] if tracked is None else [tracked])
        box = self._box(person, skeletons, pixels_per_metre)
        if box.right - box.left < 3 or box.bottom - box.top < 3:
            return GuidedResult(None)
        left, top, crop = CELL * box.left, CELL * box.top, box.crop(image, scale)
        logits = cv2.warpAffine(
            person.logits, _in_grid(person.affine, scale, left, top), crop.shape[1::-1], borderValue=(-LARGEST_LOGIT,)
        )
        ramp = 255 / _LOGIT_RAMP
        mask = cv2.addWeighted(logits, ramp, logits, 0.0, 128 - _EDGE_LOGIT * ramp, dtype=cv2.CV_8U)
        # What holds for whole regions is worked out on cells.
        side, per_cell, mask_cells = CELL * scale, per_metre / CELL, _cells(mask)
        skeletons = [(one + 0.5) / side - 0.5 - (box.left, box.top) for one in skeletons]
        hidden, reach = (
            hidden_limbs(mask_cells, skeletons[0], per_cell),
            within_reach(mask_cells.shape, skeletons, per_cell),
        )
        theirs = np.zeros_like(mask_cells)
        for discs in others if person.fresh else ():
            fill_capsules(np.add(in_grid(discs, side, box.left, box.top), (0, 0, _MARGIN * per_cell, 0)), theirs)
        unseen, overlap, in_room = (hidden > 0) | self._occluders.occluded(box), 1.0, None
        if self._room and (person.fresh or self._overlap > _GOOD_OVERLAP):
            in_room = self._subtracted(crop, self._room, measure_exposure(image, self._room), mask_cells, box)
            if person.fresh:
                overlap = _overlap(_cells(in_room) & ~theirs, mask_cells & ~theirs)
                self._overlap += (_OVERLAP_RATE if self._overlap else 1.0) * (overlap - self._overlap)
        exposure = None
        if in_room is not None and self._overlap > _GOOD_OVERLAP:
            merged, unknown = _merged(in_room, in_room, in_room, in_room, np.ones_like(unseen), reach, unseen)
        else:
            exposure = measure_exposure(image, self._learned)
            subtracted = self._subtracted(crop, self._learned, exposure, mask_cells, box)
            sharp = _agreeing(subtracted, mask, round(_NEIGHBOURHOOD * per_cell) | 1)
            if person.flow_error is not None:
                affine = _in_grid(person.affine @ _FROM_FLOW_CELLS, side, box.left, box.top)
                unseen |= (cv2.warpAffine(person.flow_error, affine, sharp.shape[::-1]) > _FLOW_ERROR) & ~sharp
            band = np.ones((2 * round(_BAND * per_metre) + 1,) * 2, np.uint8)
            merged, unknown = _merged(
                mask, subtracted, cv2.erode(mask, band), cv2.dilate(mask, band), sharp, reach, unseen
            )
        if person.fresh:
            shown, hidden = cv2.max(_cells(merged), mask_cells), hidden & ~theirs
            if tracked is not None and well_seen:
                missing = hidden_limbs(shown | theirs, skeletons[1], per_cell)
                self._occluders.learn(box, shown, missing)
                # The detector may fold hidden legs into what it sees. The tracked body then reaches behind an occluder.
                hidden = hidden | (missing * self._occluders.occluded(box))
            if exposure is not None:
                # The learned background was needed, so it is kept up to date.
                clearance = np.ones((2 * round(_CLEARANCE * per_cell) + 1,) * 2, np.uint8)
                covered = cv2.resize(
                    np.asarray(cv2.dilate(shown, clearance).astype(np.uint8) | hidden | theirs, np.uint8),
                    mask.shape[::-1],
                    interpolation=cv2.INTER_NEAREST,
                )
                self._learned.learn(crop, exposure.gain, covered < 64, left, top)
        if scale > 1:
            merged, unknown = (cv2.resize(one, None, fx=scale, fy=scale) for one in (merged, unknown))
        share = np.count_nonzero(hidden > mask_cells) / (np.count_nonzero(mask_cells) + 1) * person.fresh
        return GuidedResult(Silhouette.from_mask(merged, left * scale, top * scale, unknown), overlap, share)

    def _box(self, person: PersonView, skeletons: list[Floats], pixels_per_metre: float) -> CellBox:
        x, y, width, height = cv2.boundingRect((person.logits > 0).view(np.uint8))
        corners = np.array([(x, y, 1), (x + width, y, 1), (x, y + height, 1), (x + width, y + height, 1)])
        points = np.concatenate([corners @ person.affine.T, *skeletons])
        return self._learned.whole.around(points, _MARGIN * pixels_per_metre, CELL * self._learned.scale)

    def _subtracted(self, crop: Image, background: Background, exposure: Exposure, cells: Mask, box: CellBox) -> Mask:
        """A darkened pixel counts as the person within the mask's `cells`, and as a shadow elsewhere."""
        if exposure.blind:
            return np.zeros(crop.shape[:2], np.uint8)
        verdicts = np.where(cells > 127, np.uint8(BODY), np.uint8(SHADOW))
        seen = crop, background.pixels, exposure.gain, exposure.tolerated
        colours = self._colours.counts, self._colours.next_frame()
        return covered_shares(*seen, *colours, verdicts, UNBOUNDED, background.scale, CELL * box.left, CELL * box.top)


def _in_grid(affine: Floats, side: int, left: int, top: int) -> Floats:
    """A map to the image's pixels becomes one to squares of `side` pixels, counted from (`left`, `top`)."""
    moved = affine / side
    moved[:, 2] += (0.5 / side - 0.5 - left, 0.5 / side - 0.5 - top)
    return moved


def _cells(mask: Mask) -> Mask:
    """The mean of each cell. A last row or column of cells may lack some pixels."""
    size = [-(pixels // -CELL) for pixels in mask.shape[::-1]]
    return cv2.resize(mask, size, interpolation=cv2.INTER_AREA)


def _agreeing(subtracted: Mask, mask: Mask, side: int) -> Bools:
    """The cells around which, in a square of this side, subtraction finds most of the mask and little else."""
    stacked = cv2.merge([_cells(one) for one in (mask, subtracted, cv2.min(subtracted, mask))])
    inside, found, both = cv2.split(cv2.boxFilter(stacked, cv2.CV_32F, (side, side)))
    return (both >= _LEAST_RECALL * inside) & (found - both <= _MOST_FALSE * (255 - inside) + 8)


@kernel
def _merged(
    mask: Mask, subtracted: Mask, inner: Mask, outer: Mask, sharp: Bools, reach: Mask, hidden: Bools
) -> tuple[Mask, Mask]:
    """The person's share of each pixel, and the unknown pixels. The last three arguments hold cells."""
    merged, unknown = np.empty_like(mask), np.empty_like(mask)
    for y in range(mask.shape[0]):
        row = min(y // CELL, sharp.shape[0] - 1)
        for x in range(mask.shape[1]):
            column = min(x // CELL, sharp.shape[1] - 1)
            own = subtracted[y, x] if sharp[row, column] else mask[y, x]
            share = min(max(own, inner[y, x]), outer[y, x]) if reach[row, column] else 0
            merged[y, x], unknown[y, x] = share, 255 * (share < 128 and (own > 127 or hidden[row, column]))
    return merged, unknown


def _overlap(one: Mask, other: Mask) -> float:
    return (cv2.sumElems(cv2.min(one, other))[0] + 1) / (cv2.sumElems(cv2.max(one, other))[0] + 1)


def overlap_of(one: Silhouette | None, other: Silhouette, size: tuple[int, int]) -> float:
    """The intersection over union of two silhouettes in an image of this size."""
    return 0.0 if one is None else _overlap(one.to_mask(size), other.to_mask(size))
