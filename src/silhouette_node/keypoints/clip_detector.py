"""Follows one person through every frame of a clip with the landmark model, whatever the camera does."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from itertools import cycle, islice

import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.camera import Rig
from kinegraph_core.formats.frame_store import FrameStore
from kinegraph_core.keypoints import OPPOSITE
from silhouette_node.keypoints.choice import PATIENCE
from silhouette_node.keypoints.detector import SEARCH_SIDES, search_windows, settled
from silhouette_node.keypoints.landmarks import LandmarkModel, Sighting, Window

# From frame to frame a person moves less than this share of their window's side, and grows by less than this factor.
_LARGEST_STEP, _LARGEST_GROWTH = 0.25, 1.6
# This share of the latest step goes into the speed at which a window is moved ahead.
_SPEED_GAIN = 0.3
# A search tries so many windows in its first frame, and in each later one.
_FIRST_TRIES, _TRIES = 60, 3


class _Follower:
    """Looks for one person in successive frames, forward or backward."""

    def __init__(self, model: LandmarkModel, window: Window) -> None:
        self._model, self._window, self._speed = model, window, np.zeros(2)
        self.missed = 0

    def step(self, image: Image) -> Sighting | None:
        last = self._window
        ahead = Window(last.centre + self._speed * (self.missed + 1), last.up)
        windows = [ahead, Window.upright(*last.centre, last.side)]
        found = (settled(self._model, image, window) for window in windows)
        sighting = next((seen for seen in found if seen and self._same(seen.window, ahead)), None)
        if sighting is None:
            self.missed += 1
            return None
        self._speed += _SPEED_GAIN * ((sighting.window.centre - last.centre) / (self.missed + 1) - self._speed)
        self._window, self.missed = sighting.window, 0
        return sighting

    def _same(self, found: Window, expected: Window) -> bool:
        gaps = (np.linalg.norm(found.centre - own.centre) for own in (expected, self._window))
        growth = max(found.side / expected.side, expected.side / found.side)
        return bool(min(gaps) < _LARGEST_STEP * expected.side and growth < _LARGEST_GROWTH)


def _window_on(pose: Floats) -> Window:
    """Where one side is hidden, the other stands for it."""
    return Window.around(np.where(np.isnan(pose), pose[OPPOSITE], pose)[:, :2])


def _largest(model: LandmarkModel, image: Image, windows: Iterable[Window]) -> Sighting | None:
    found = filter(None, (settled(model, image, window) for window in windows))
    return max(found, key=lambda seen: seen.window.side * seen.keypoints[:, 2].sum(), default=None)


def detect_clip(
    model: LandmarkModel, rig: Rig, fps: float, images: Iterable[Image], poses: Mapping[int, Floats]
) -> list[Floats | None]:
    """The keypoints in each image: of the most prominent person at first, and of the same one from then on.

    Args:
        poses: Whole poses that the user marked, by frame. They say whom to follow.
    """
    sizes = [cycle(search_windows(rig, share)) for share in SEARCH_SIDES]
    search: Iterator[Window] = (next(size)[1] for size in cycle(sizes))
    patience, tries, first_marked = PATIENCE * fps, _FIRST_TRIES, min(poses, default=0)
    people: list[Floats | None] = []
    follower: _Follower | None = None
    unseen: list[tuple[int, int]] = []
    with closing(FrameStore()) as store:
        for frame, image in enumerate(images):
            if frame in poses:
                follower = _Follower(model, _window_on(poses[frame]))
            sighting = follower.step(image) if follower else None
            if follower and follower.missed > patience:
                follower, tries = None, _FIRST_TRIES
            elif follower is None and frame >= first_marked:
                sighting, tries = _largest(model, image, islice(search, tries)), _TRIES
                follower = _Follower(model, sighting.window) if sighting else None
            people.append(sighting.keypoints if sighting else None)
            if sighting is None:
                unseen.append((frame, len(store)))
                store.append(image)
                continue
            back = _Follower(model, sighting.window)
            while unseen and back.missed <= patience:
                earlier, kept = unseen.pop()
                if seen := back.step(store[kept]):
                    people[earlier] = seen.keypoints
            unseen.clear()
    return people
