"""Chooses where and when the landmark model looks, for it costs several times as much as all the rest."""

from collections.abc import Iterator
from itertools import cycle, product

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.images import ImageLike
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, Roi
from silhouette_node.detectors.source import Detections, KeypointRequest

# While silhouettes are good, one view is looked at this often, in seconds.
ROUTINE_PERIOD = 0.095
# While they are good but nobody is tracked, the fit is busy starting, and all views are looked at this often.
_STARTING_PERIOD = 1.0
# With fewer than two good silhouettes, this many views are looked at in each frame set, in turn.
ENOUGH_VIEWS = 3
# A window shows a person if the model is this sure. From cold, a faint sign is worth a closer look.
_PRESENT, _FAINT = 0.5, 0.02
# From cold, a window is moved onto the person at most this often, or until it moves less than this share of its side.
_MOVES, _SETTLED = 3, 0.06
# A silhouette whose centre is further than this share of a window's side from the window's is another person's.
_ELSEWHERE = 0.4
# The side of the window that suits an upright adult, in metres.
_ADULT_WINDOW = 2.3
# A search of the images tries windows of these sizes, as shares of the image's height, this far apart.
SEARCH_SIDES, _SEARCH_STRIDE = (1.1, 0.65, 0.35), 0.35
# It tries so many in the first frame set, and in each later one.
_FIRST_TRIES, _TRIES = 40, 1


def search_windows(rig: Rig, share: float) -> list[tuple[int, Roi]]:
    """Each view with its windows of one size, from the middle of the images outwards."""
    windows = []
    for view, camera in enumerate(rig):
        side, size = share * camera.size[1], np.array(camera.size)
        columns, rows = np.maximum(size - side * np.array([0.3, 0.7]), 0) // (2 * _SEARCH_STRIDE * side)
        for step in product(np.arange(-columns, columns + 1), np.arange(-rows, rows + 1)):
            x, y = size / 2 + _SEARCH_STRIDE * side * np.array(step)
            windows.append((np.hypot(*step), view, Roi.upright(x, y, side)))
    return [(view, window) for _, view, window in sorted(windows, key=lambda entry: entry[0])]


def _window_at(camera: Camera, hips: Floats) -> Roi | None:
    """For an upright adult with their hips at a point in the world."""
    centre, top = camera.project(np.array([hips, hips + np.array([0, 0, _ADULT_WINDOW / 2])]))
    return Roi(centre, top - centre) if camera.sees(hips) and np.isfinite(top).all() else None


def _window_on(silhouette: Silhouette) -> Roi:
    height, width = silhouette.mask.shape
    return Roi.upright(silhouette.left + width / 2, silhouette.top + height / 2, 1.3 * max(height, width))


def settled(model: LandmarkModel, image: ImageLike, window: Roi) -> Detection | None:
    """Move the window onto the person that it shows a part of, if it does."""
    for _ in range(_MOVES):
        detection = model.look(image, window)
        if detection.presence < _FAINT or not detection.window.side > 16:
            return None
        moved, window = np.abs(np.subtract(detection.window, window)).max(), detection.window
        if moved < _SETTLED * window.side:
            break
    whole = detection.keypoints[HIPS, 2].any() and moved < 2 * _SETTLED * window.side
    return detection if detection.presence > _PRESENT and whole else None


class Detector:
    """A source of keypoints. With a single camera it follows the person by itself, and needs no calibration."""

    def __init__(self, rig: Rig, model: LandmarkModel) -> None:
        self._rig, self._model = rig, model
        self._likely_places = {"centre": np.r_[stage_centre(rig), STANDARD_BODY.hip_height]} if len(rig) > 1 else {}
        self._looked = np.full(len(rig), -np.inf)
        self._last: Roi | None = None
        self._turn = 0
        sizes = [cycle(search_windows(rig, share)) for share in SEARCH_SIDES]
        self._search, self._tries = map(next, cycle(sizes)), _FIRST_TRIES

    def people(self, request: KeypointRequest) -> Detections:
        images = {view: image for view, image in enumerate(request.observation.images) if image is not None}
        rest = abs(request.observation.stamp / NANOSECONDS - self._looked.max())
        starting = request.expected is None and len(images) - len(request.needy) > 1 and rest < _STARTING_PERIOD
        if request.hurried or starting or not images:
            return [None] * len(self._rig)
        if len(self._rig) == 1:
            found = self._alone(request, images)
        elif request.expected is None:
            found = self._from_cold(request, images)
        else:
            self._likely_places["last"] = request.expected[HIPS].mean(axis=0)
            found = self._around(request.expected, request, images)
        return [found.get(view) for view in range(len(self._rig))]

    def _around(
        self, expected: Floats, request: KeypointRequest, images: dict[int, ImageLike]
    ) -> dict[int, list[Floats]]:
        time = request.observation.stamp / NANOSECONDS
        visible = [view for view in images if self._rig[view].sees(expected).mean() > 0.5]
        visible.sort(key=lambda view: self._looked[view])
        needy = [view for view in visible if view in request.needy]
        # With two good silhouettes the fit holds, and the other views can wait their turn.
        views = sorted(visible, key=lambda view: view not in needy)[:ENOUGH_VIEWS] * (len(visible) - len(needy) < 2)
        if not views and abs(time - self._looked.max()) >= ROUTINE_PERIOD:
            views = visible[:1]
        found = {}
        for view in views:
            self._looked[view], window = time, Roi.around(self._rig[view].project(expected))
            if np.isfinite(window).all():
                detection = self._model.look(images[view], window)
                found[view] = [detection.keypoints] * (detection.presence > _PRESENT)
        return found

    def _alone(self, request: KeypointRequest, images: dict[int, ImageLike]) -> dict[int, list[Floats]]:
        """Look where the last keypoints were, unless the silhouette shows somebody elsewhere."""
        windows = [self._last] if self._last else []
        if (silhouette := request.observation.silhouettes[0]) and self._last:
            outlined = _window_on(silhouette)
            elsewhere = np.abs(outlined.centre - self._last.centre).max() > _ELSEWHERE * self._last.side
            windows.insert(0 if elsewhere else 1, outlined)
        detection = next(filter(None, (settled(self._model, images[0], window) for window in windows)), None)
        detection = detection or next((first for _, first in self._leads(request, images)), None)
        self._last = detection.window if detection else None
        return {0: [detection.keypoints] if detection else []}

    def _from_cold(self, request: KeypointRequest, images: dict[int, ImageLike]) -> dict[int, list[Floats]]:
        """Find somebody in one view, and look where their size says that they are in the others."""
        found: dict[int, list[Floats]] = {view: [] for view in images}
        for view, lead in self._leads(request, images):
            camera, seen = self._rig[view], {view: lead}
            ray = camera.rays(lead.window.centre)
            distance = _ADULT_WINDOW * camera.focal / lead.window.side / (ray @ camera.rotation[2])
            for other in images.keys() - {view}:
                windows = [_window_at(self._rig[other], camera.position + distance * ray)]
                if silhouette := request.observation.silhouettes[other]:
                    windows.append(_window_on(silhouette))
                if detection := next(
                    filter(None, (settled(self._model, images[other], w) for w in windows if w)), None
                ):
                    seen[other] = detection
            for other, detection in seen.items():
                found[other].append(detection.keypoints)
            if len(seen) >= max(2, len(images) - 1):
                break
        self._looked[:] = request.observation.stamp / NANOSECONDS
        return found

    def _leads(self, request: KeypointRequest, images: dict[int, ImageLike]) -> Iterator[tuple[int, Detection]]:
        """People in single views: at the stage's centre, where the performer last was, at the silhouettes, anywhere."""
        tries, self._tries = self._tries, _TRIES
        views = list(images)
        silhouettes = request.observation.silhouettes
        likely = [(v, _window_at(self._rig[v], hips)) for v in views for hips in self._likely_places.values()]
        likely += [(v, _window_on(silhouette)) for v in views if (silhouette := silhouettes[v])]
        if tries == _TRIES and likely:
            self._turn += 1
            likely = [likely[self._turn % len(likely)]]
        for view, window in (*likely, *(next(self._search) for _ in range(tries))):
            if window and view in images and (detection := settled(self._model, images[view], window)):
                yield view, detection
