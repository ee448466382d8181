"""One camera's part of segmentation: a coarse search for blobs, then a fine look at the performer."""

from dataclasses import dataclass

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.frames import Silhouette
from kinegraph_core.pictures import Picture
from silhouette_node.background import Background
from silhouette_node.blobs import BOTTOM, LEFT, RIGHT, TOP, find_blobs
from silhouette_node.change import STRONG, Exposure, classify, measure_exposure
from silhouette_node.forecast import Bounds, in_grid, reach_of
from silhouette_node.grid import CELL, Window
from silhouette_node.outline import depth_in, soften
from silhouette_node.palette import SHADOW, Palette
from silhouette_node.pieces import tidy

# A picture in which more than this share has changed shows something other than a person in the known scene.
MAX_CHANGED_SHARE = 0.45
# The search covers this many cells around the last silhouette, and the whole picture if a blob comes near that bound.
SEARCH_MARGIN, BOUND_MARGIN = 10, 3


@dataclass(frozen=True, eq=False)
class Survey:
    """What the coarse search found in one picture. The arrays of cells cover `window`."""

    image: Picture
    exposure: Exposure
    window: Window
    spots: Image
    classes: Ints
    labels: Ints
    blobs: Floats


class View:
    """Holds what one camera has learned: its background, the performer's colours, and where they last were."""

    def __init__(self, background: Background) -> None:
        self.background = background
        self._palette = Palette()
        self._window = background.whole

    def survey(self, image: Picture | None, *, everywhere: bool) -> Survey | None:
        """Find the blobs that differ from the background; None if the camera is blind."""
        whole = self.background.whole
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

    def cut_out(self, found: Survey, verdicts: Ints, bounds: Bounds | None) -> Silhouette | None:
        """The silhouette, given the geometry's verdict on each cell of the survey, and the tracked body's bounds."""
        background, scale = self.background, self.background.scale
        self._palette.learn_false_alarms(found.spots, found.classes, verdicts)
        verdicts = verdicts & 3
        x, y, width, height = cv2.boundingRect(verdicts)
        if not width:
            return None
        x0, y0 = found.window.left + x, found.window.top + y
        box, left, top = Window(x0, y0, x0 + width, y0 + height), CELL * x0, CELL * y0
        image = box.crop(found.image, scale)
        classes = classify(image, background.pixels, found.exposure, left, top)
        reach = reach_of(bounds, classes.shape, scale, left, top)
        mask = self._palette.accept(image, classes, verdicts[y : y + height, x : x + width].copy(), CELL, reach)
        self._palette.mend(mask, image, classes, in_grid(bounds.inner, scale, left, top) if bounds else None)
        tidy(mask, classes, reach)
        depth = depth_in(mask)
        coverage = soften(depth, classes, image, background.pixels, found.exposure.gain, left, top)
        self._palette.learn_performer(image, classes, depth, reach)
        self._window = box.grown(SEARCH_MARGIN, background.whole)
        background.refresh(found.image, found.exposure.gain, self._window)
        if scale > 1:
            coverage = cv2.resize(coverage, None, fx=scale, fy=scale, interpolation=cv2.INTER_LINEAR)
        return Silhouette.from_mask(coverage, left * scale, top * scale)

    def _search(self, image: Picture, exposure: Exposure, window: Window) -> Survey:
        spots = window.spots(image, self.background.scale)
        classes = classify(spots, self.background.cells, exposure, window.left, window.top)
        changed = self._palette.accept(spots, classes, np.full_like(classes, SHADOW), 1, np.ones_like(classes))
        labels, blobs = find_blobs(changed, classes, window.left, window.top, CELL * self.background.scale)
        return Survey(image, exposure, window, spots, classes, labels, blobs)

    def _holds(self, window: Window, blobs: Floats) -> bool:
        """Whether the largest blob lies well inside the window."""
        if not len(blobs):
            return False
        side = CELL * self.background.scale
        box = Window(*(int(blobs[0, bound]) // side for bound in (LEFT, TOP, RIGHT, BOTTOM)))
        needed = box.grown(BOUND_MARGIN, self.background.whole)
        return needed.grown(0, window) == needed
