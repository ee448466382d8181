"""One camera's markers: the glints that lie in the dilated foreground."""

from collections import deque
from statistics import median

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.images import ImageLike
from kinegraph_core.runtime.compiled import leaf
from silhouette_node.background.grid import CELL, CellBox
from silhouette_node.background.model import Background
from silhouette_node.background.subtraction import SAME, STRONG, Exposure, classify, measure_exposure
from silhouette_node.markers.glints import AREA, COLUMNS, XX, XY, YY, X, Y, find_glints

# A marker returns the lamp's light and nearly saturates the sensor; skin and paint stay below this grey level.
MARKER_LEVEL = 220
# The foreground is dilated by this many working pixels, since a marker may stand clear of the limb that carries it.
DILATION = 12
# A glint changes the pixels this far beyond its edge, which therefore show no performer.
_HALO = 2.5
# A glint needs this many foreground pixels near it, at working resolution. A finger has more, and codec noise fewer.
MIN_FOREGROUND = 10
# A glint that the background has too is a lamp, unless this share of its surroundings is foreground.
COVERED = 0.6
# Two touching markers cover this many times the usual area, and are this many times as long as wide.
PAIR_AREA, PAIR_LENGTH = 1.35, 1.35
# The usual area is that of the last this many frames' markers, so that it follows the performer's distance.
AREA_MEMORY = 30


class SpotDetector:
    """Holds one camera's background, and how large its markers have lately been."""

    def __init__(self, background: Background) -> None:
        self._background = background
        self._areas: deque[float] = deque(maxlen=AREA_MEMORY)

    def detect(self, image: ImageLike | None) -> Floats:
        """(spots, COLUMNS), as in `glints`; none if the camera has no image or is blind."""
        background = self._background
        if image is None:
            return np.empty((0, COLUMNS))
        image = np.ascontiguousarray(image)
        exposure = measure_exposure(image, background)
        if exposure.blind:
            return np.empty((0, COLUMNS))
        level = round(MARKER_LEVEL * min(float(exposure.gain[1]), 1.0))
        glints = find_glints(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), image, level, background.scale)
        spots = self._on_performer(image, exposure, glints)
        background.refresh(image, exposure.gain, None)
        if not len(spots):
            return spots
        areas = sorted(spots[:, AREA].tolist())
        # This is above the median, since markers are partly occluded far more often than they touch.
        self._areas.append(areas[2 * (len(areas) - 1) // 3])
        return _split_pairs(spots, median(self._areas))

    def _on_performer(self, image: Image, exposure: Exposure, glints: Floats) -> Floats:
        if not len(glints):
            return glints
        background, scale = self._background, self._background.scale
        places = (glints[:, : Y + 1] + 0.5) / scale
        (left, top), (right, bottom) = (
            (end // CELL).astype(int).tolist() for end in (places.min(axis=0), places.max(axis=0))
        )
        window = CellBox(left, top, right + 1, bottom + 1).grown(DILATION // CELL, background.whole)
        corner = CELL * window.left, CELL * window.top
        classes = classify(window.crop(image, scale), background.pixels, exposure, *corner)
        kept = np.empty(len(glints), np.bool_)
        _judge(classes, places - corner, np.sqrt(glints[:, AREA] / np.pi) / scale + _HALO, kept)
        return glints[kept]


@leaf
def _judge(classes: Ints, places: Floats, radii: Floats, out: Ints) -> None:
    """Whether each glint has enough foreground around it."""
    height, width = classes.shape
    for i in range(len(places)):
        x, y = min(max(int(places[i, 0]), 0), width - 1), min(max(int(places[i, 1]), 0), height - 1)
        around = foreground = 0
        for v in range(max(y - DILATION, 0), min(y + DILATION + 1, height)):
            for u in range(max(x - DILATION, 0), min(x + DILATION + 1, width)):
                outside = (u - x) ** 2 + (v - y) ** 2 > radii[i] ** 2
                around, foreground = around + outside, foreground + (outside and classes[v, u] == STRONG)
        out[i] = foreground >= (COVERED * around if classes[y, x] == SAME else MIN_FOREGROUND)


def _split_pairs(spots: Floats, usual_area: float) -> Floats:
    """Replace each spot of two touching markers by two. Their distance is what lengthens it beyond its width."""
    for index in np.flatnonzero(spots[:, AREA] > PAIR_AREA * usual_area):
        spot = spots[index]
        (across, along), axes = np.linalg.eigh([[spot[XX], spot[XY]], [spot[XY], spot[YY]]])
        if along > PAIR_LENGTH**2 * across:
            shift = np.sqrt(along - across) * axes[:, 1]
            spots = np.vstack([spots, spot])
            spots[index, [X, Y]] -= shift
            spots[-1, [X, Y]] += shift
    return spots
