"""Follows one person through the images of a single camera. It needs no calibration and no tracked body."""

import numpy as np

from kinegraph_core.geometry.camera import Rig
from silhouette_node.detectors.landmarks import LandmarkModel, Roi
from silhouette_node.detectors.search import endless_search, settled, window_on
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource

# A silhouette whose centre is further than this share of a window's side from the window's is another person's.
_ELSEWHERE = 0.4
# A search tries so many windows in the first frame set, and in each later one.
_FIRST_TRIES, _TRIES = 40, 1


class MonocularDetector(KeypointSource):
    def __init__(self, rig: Rig, model: LandmarkModel) -> None:
        self.model, self._search, self._tries = model, endless_search(rig), _FIRST_TRIES
        self._last: Roi | None = None

    def people(self, request: KeypointRequest) -> Detections:
        """Look where the last keypoints were, unless the silhouette shows somebody elsewhere."""
        (image,), (silhouette,) = request.observation.images, request.observation.silhouettes
        if request.hurried or image is None:
            return [None]
        windows = [self._last] if self._last else []
        if silhouette:
            outlined, last = window_on(silhouette), self._last
            elsewhere = last and np.abs(outlined.centre - last.centre).max() > _ELSEWHERE * last.side
            windows.insert(0 if elsewhere else 1, outlined)
        detection = next(filter(None, (settled(self.model, image, window) for window in windows)), None)
        if detection is None:
            tries, self._tries = self._tries, _TRIES
            searched = (settled(self.model, image, next(self._search)[1]) for _ in range(tries))
            detection = next(filter(None, searched), None)
        self._last = detection.window if detection else None
        return [[detection.keypoints] if detection else []]
