"""One camera's part of segmentation: a coarse search for blobs, then a fine look at the performer."""

from dataclasses import dataclass

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.rendering import fill_capsules
from kinegraph_core.images import ImageLike
from silhouette_node.background.grid import CELL, CellBox
from silhouette_node.background.model import Background
from silhouette_node.background.subtraction import STRONG, Exposure, classify, measure_exposure
from silhouette_node.segmentation.blobs import BOTTOM, LEFT, RIGHT, TOP, find_blobs
from silhouette_node.segmentation.colour_model import BODY, SHADOW, UNKNOWN, ColourModel, accept, count_false_alarms
from silhouette_node.segmentation.fine_mask import carried_on, covered_shares, region_of
from silhouette_node.segmentation.prediction import Bounds, in_grid

# An image in which more than this share has changed shows something other than a person in the known scene.
MAX_CHANGED_SHARE = 0.45
# The search covers this many cells around the last silhouette, and the whole image if a blob comes near that bound.
SEARCH_MARGIN, BOUND_MARGIN = 10, 3
# Among people, foreground this many metres from a predicted body may be that person's.
NEAR_BODY = 0.28
# The colours of what has changed beside such a body are counted as false alarms once in so many images.
_FALSE_ALARM_PERIOD = 3


@dataclass(frozen=True, eq=False)
class BlobSearch:
    """What the coarse search found in one image. The arrays of cells cover `window`."""

    image: ImageLike
    exposure: Exposure
    window: CellBox
    spots: Image
    classes: Ints
    labels: Ints
    blobs: Floats


class CameraSegmenter:
    """Holds what one camera has learned: its background, the performer's colours, and where they last were."""

    def __init__(self, background: Background, focal: float) -> None:
        self.background, self._focal = background, focal
        self._colour_model = ColourModel()
        self._window = background.whole
        self._judged: tuple[CellBox, Ints] | None = None
        self._unsearched = 0

    @property
    def can_follow(self) -> bool:
        """Whether the last image showed the performer."""
        return self._judged is not None

    def search_blobs(self, image: ImageLike | None, *, everywhere: bool) -> BlobSearch | None:
        """Find the blobs that differ from the background; None if the camera is blind."""
        whole, self._judged = self.background.whole, None
        window, self._window = whole if everywhere else self._window, whole
        if image is None or (exposure := measure_exposure(image, self.background)).blind:
            return None
        found = self._search(image, exposure, window)
        if window != whole and not self._holds(window, found.blobs):
            found = self._search(image, exposure, whole)
        if found.window == whole and np.mean(found.classes == STRONG) > MAX_CHANGED_SHARE:
            return None
        if not len(found.blobs):
            self.background.refresh(image, exposure.gain, None)
        return found

    def extract(self, found: BlobSearch, verdicts: Ints, bounds: Bounds) -> Silhouette | None:
        """The silhouette, given the geometry's verdict on each cell of the survey, and the tracked body's bounds."""
        count_false_alarms(self._colour_model.counts, found.spots, found.classes, verdicts, 1 + self._unsearched)
        self._judged, self._unsearched = (found.window, verdicts), 0
        return self._extract(found.image, found.exposure, found.window, verdicts, bounds)

    def follow(self, image: ImageLike | None, bounds: Bounds) -> Silhouette | None:
        """The silhouette with no survey of its own, soon after an image that had one."""
        if image is None or self._judged is None or (exposure := measure_exposure(image, self.background)).blind:
            self._judged = None
            return None
        (window, verdicts), self._unsearched = self._judged, self._unsearched + 1
        verdicts = carried_on(verdicts, bounds, CELL * self.background.scale, window.left, window.top)
        return self._extract(image, exposure, window, verdicts, bounds)

    def around(self, image: ImageLike | None, discs: Floats, knees: Floats, bounds: Bounds) -> Silhouette | None:
        """All foreground near a predicted body, with no search for blobs, which merge where people meet.

        Args:
            discs: The body's in this view, and `knees` its spheres that lie higher than a shadow can.
        """
        self._judged, whole, side = None, self.background.whole, CELL * self.background.scale
        if image is None or not discs[:, 2].all() or (exposure := measure_exposure(image, self.background)).blind:
            return None
        per_metre = self._focal / discs[0, 3]
        window = whole.around(discs[:, :2], (NEAR_BODY + 0.15) * per_metre, side)
        if window.right - window.left < 2 or window.bottom - window.top < 2:
            return None
        verdicts, near = np.zeros((2, window.bottom - window.top, window.right - window.left), np.uint8)
        for verdict, metres, chosen in ((SHADOW, NEAR_BODY, True), (UNKNOWN, NEAR_BODY / 2, knees), (BODY, 0.0, True)):
            grown = in_grid(discs, side, window.left, window.top)
            grown[:, 2], near[:] = (grown[:, 2] + metres * per_metre / side) * chosen, 0
            fill_capsules(grown, near)
            verdicts[near > 0] = verdict
        self._unsearched += 1
        if self._unsearched >= _FALSE_ALARM_PERIOD:
            spots = window.spots(image, self.background.scale)
            classes = classify(spots, self.background.cells, exposure, window.left, window.top)
            beside = cv2.dilate(near, np.ones((3, 3), np.uint8))
            judged = np.where(near, np.uint8(BODY), np.uint8(UNKNOWN) * (beside > 0))
            count_false_alarms(self._colour_model.counts, spots, classes, judged, self._unsearched)
            self._unsearched = 0
        return self._extract(image, exposure, window, verdicts, bounds)

    def _extract(
        self, image: ImageLike, exposure: Exposure, window: CellBox, verdicts: Ints, bounds: Bounds
    ) -> Silhouette | None:
        background, scale = self.background, self.background.scale
        x, y, verdicts = region_of(verdicts)
        if not verdicts.size:
            return None
        x, y = window.left + x, window.top + y
        box, left, top = CellBox(x, y, x + verdicts.shape[1], y + len(verdicts)), CELL * x, CELL * y
        self._window = box.grown(SEARCH_MARGIN, background.whole)
        background.refresh(image, exposure.gain, self._window)
        seen = box.crop(image, scale), background.pixels, exposure.gain, exposure.tolerated
        colour_model = self._colour_model.counts, self._colour_model.next_frame()
        coverage = covered_shares(*seen, *colour_model, verdicts, bounds, scale, left, top)
        if scale > 1:
            coverage = cv2.resize(coverage, None, fx=scale, fy=scale, interpolation=cv2.INTER_LINEAR)
        return Silhouette.from_mask(coverage, left * scale, top * scale)

    def _search(self, image: ImageLike, exposure: Exposure, window: CellBox) -> BlobSearch:
        spots = window.spots(image, self.background.scale)
        classes = classify(spots, self.background.cells, exposure, window.left, window.top)
        changed = accept(
            self._colour_model.counts, spots, classes, np.full_like(classes, SHADOW), 1, np.ones_like(classes)
        )
        labels, blobs = find_blobs(changed, classes, window.left, window.top, CELL * self.background.scale)
        return BlobSearch(image, exposure, window, spots, classes, labels, blobs)

    def _holds(self, window: CellBox, blobs: Floats) -> bool:
        """Whether the largest blob lies well inside the window."""
        if not len(blobs):
            return False
        side = CELL * self.background.scale
        box = CellBox(*(int(blobs[0, bound]) // side for bound in (LEFT, TOP, RIGHT, BOTTOM)))
        needed = box.grown(BOUND_MARGIN, self.background.whole)
        return needed.grown(0, window) == needed
