"""Where to look for a person who is not followed yet, and how the landmark model's window settles on them."""

from collections.abc import Iterator
from itertools import cycle, product

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.images import ImageLike
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, Roi

# A window shows a person if the model is this sure. In a search, a faint sign is worth a closer look.
PRESENT, _FAINT = 0.5, 0.02
# A window is moved onto the person at most this often, or until it moves less than this share of its side.
_MOVES, _SETTLED = 3, 0.06
# The side of the window that suits an upright adult, in metres.
ADULT_WINDOW = 2.3
# A search of the images tries windows of these sizes, as shares of the image's height, this far apart.
_SEARCH_SIDES, _SEARCH_STRIDE = (1.1, 0.65, 0.35), 0.35


def _search_windows(rig: Rig, share: float) -> list[tuple[int, Roi]]:
    """Each view with its windows of one size, from the middle of the images outwards."""
    windows = []
    for view, camera in enumerate(rig):
        side, size = share * camera.size[1], np.array(camera.size)
        columns, rows = np.maximum(size - side * np.array([0.3, 0.7]), 0) // (2 * _SEARCH_STRIDE * side)
        for step in product(np.arange(-columns, columns + 1), np.arange(-rows, rows + 1)):
            x, y = size / 2 + _SEARCH_STRIDE * side * np.array(step)
            windows.append((np.hypot(*step), view, Roi.upright(x, y, side)))
    return [(view, window) for _, view, window in sorted(windows, key=lambda entry: entry[0])]


def window_at(camera: Camera, hips: Floats) -> Roi | None:
    """For an upright adult with their hips at a point in the world."""
    centre, top = camera.project(np.array([hips, hips + np.array([0, 0, ADULT_WINDOW / 2])]))
    return Roi(centre, top - centre) if camera.sees(hips) and np.isfinite(top).all() else None


def window_on(silhouette: Silhouette) -> Roi:
    height, width = silhouette.mask.shape
    return Roi.upright(silhouette.left + width / 2, silhouette.top + height / 2, 1.3 * max(height, width))


def settled(model: LandmarkModel, image: ImageLike, window: Roi, *, partly: bool = False) -> Detection | None:
    """Move the window onto the person that it shows a part of, if it does. With `partly`, the hips may be unseen."""
    for _ in range(_MOVES):
        detection = model.look(image, window)
        if detection.presence < _FAINT or not detection.window.side > 16:
            return None
        moved, window = np.abs(np.subtract(detection.window, window)).max(), detection.window
        if moved < _SETTLED * window.side:
            break
    whole = (partly or detection.keypoints[HIPS, 2].any()) and moved < 2 * _SETTLED * window.side
    return detection if detection.presence > PRESENT and whole else None


def endless_search(rig: Rig, *, partly: bool = False) -> Iterator[tuple[int, Roi]]:
    """The windows of `_search_windows`, taking each size in turn. `partly` adds some for a view from the waist up."""
    kinds = [_search_windows(rig, share) for share in _SEARCH_SIDES]
    if partly:
        places = product((0.5, 0.25, 0.75), (1.7, 1.0), enumerate(camera.size for camera in rig))
        kinds.insert(
            1, [(view, Roi.upright(x * wide, 0.95 * high, side * high)) for x, side, (view, (wide, high)) in places]
        )
    return map(next, cycle(map(cycle, kinds)))
