"""Follows one person through every frame of a clip with the landmark model, whatever the camera does."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import closing
from itertools import islice

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import LIMB_BONES, OPPOSITE, TRUNK_BONES
from kinegraph_core.formats.frame_store import FrameStore
from kinegraph_core.geometry.camera import Rig
from silhouette_node.association.keypoint_matching import PATIENCE
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, Roi
from silhouette_node.detectors.search import endless_search, settled

# Between frames, a person moves by less than this fraction of the side of their region of interest, and grows by less
# than this factor.
_LARGEST_STEP, _LARGEST_GROWTH = 0.25, 1.6
# Both limits widen by this share with each frame in which the person is missed, up to this factor.
_WIDENING, _MAX_WIDENING = 0.1, 2.0
# The golden angle, in radians: its multiples never repeat a direction.
_GOLDEN_ANGLE = 2.4
# The gain of the filter on the velocity that predicts the next region of interest.
_SPEED_GAIN = 0.3
# A search tries this many regions of interest in its first frame, and in each later one.
_FIRST_TRIES, _TRIES = 60, 3
# A detection whose colour histogram overlaps the person's by less than this is somebody else.
_ALIKE = 0.5

_log = logging.getLogger(__name__)


class _Follower:
    """Looks for one person in successive frames, forward or backward."""

    def __init__(self, model: LandmarkModel, window: Roi) -> None:
        self._model, self._window, self._speed = model, window, np.zeros(2)
        self.missed = 0

    def step(self, image: Image) -> Detection | None:
        last = self._window
        ahead = Roi(last.centre + self._speed * (self.missed + 1), last.up)
        up = np.array([0.0, -last.side / 2])
        windows = [ahead, Roi(last.centre, up)]
        # A lost person may have stretched out, or be anywhere near.
        turn = self.missed * _GOLDEN_ANGLE
        aside = _LARGEST_STEP * last.side * np.array([np.cos(turn), np.sin(turn)])
        windows += [Roi(ahead.centre + off, _LARGEST_GROWTH * up) for off in (0 * aside, aside, -aside)]
        found = (settled(self._model, image, window) for window in windows)
        detection = next((seen for seen in found if seen and self._same(seen.window, ahead)), None)
        if detection is None:
            self.missed += 1
            return None
        self._speed += _SPEED_GAIN * ((detection.window.centre - last.centre) / (self.missed + 1) - self._speed)
        self._window, self.missed = detection.window, 0
        return detection

    def _same(self, found: Roi, expected: Roi) -> bool:
        gaps = (np.linalg.norm(found.centre - own.centre) for own in (expected, self._window))
        growth = max(found.side / expected.side, expected.side / found.side)
        widening = min(1 + _WIDENING * self.missed, _MAX_WIDENING)
        return bool(min(gaps) < widening * _LARGEST_STEP * expected.side and growth < widening * _LARGEST_GROWTH)


def _window_on(pose: Floats) -> Roi:
    """The region of interest around a pose. A hidden joint is replaced by its opposite."""
    return Roi.around(np.where(np.isnan(pose), pose[OPPOSITE], pose)[:, :2])


def _colours(image: Image, person: Floats) -> Floats:
    """A normalized colour histogram with 64 bins, sampled along the trunk and the limbs."""
    bones = person[np.r_[LIMB_BONES, TRUNK_BONES], :2]
    lines = list(bones[np.isfinite(bones).all(axis=(1, 2))].astype(np.int32))
    mask = cv2.polylines(np.zeros(image.shape[:2], np.uint8), lines, False, 1, 3)
    counts = np.bincount((image[mask > 0] >> 6) @ (1, 4, 16), minlength=64)
    return counts / max(counts.sum(), 1)


def _alike(image: Image, detection: Detection, colours: Floats | None) -> bool:
    return colours is None or np.minimum(_colours(image, detection.keypoints), colours).sum() > _ALIKE


def _search(model: LandmarkModel, image: Image, windows: Iterable[Roi], colours: Floats | None) -> Detection | None:
    """The most prominent person in these regions, preferring those who match the colour histogram."""
    found = filter(None, (settled(model, image, window) for window in windows))
    best = max(
        found,
        key=lambda seen: (_alike(image, seen, colours), seen.window.side * seen.keypoints[:, 2].sum()),
        default=None,
    )
    return best and settled(model, image, best.window)


class ClipDetector:
    """Finds the most prominent person at first, and the same one from then on.

    Args:
        poses: Whole poses that the user marked, by frame. They say whom to follow. Without any, somebody else
            takes the place of a person who has left.
        store: Holds the images in which nobody was found, until the person can be followed back through them.

    Attributes:
        people: The keypoints in each image so far.
    """

    def __init__(
        self, model: LandmarkModel, rig: Rig, fps: float, poses: Mapping[int, Floats], store: FrameStore
    ) -> None:
        self._model, self._poses, self._store = model, poses, store
        self._search = (window for _, window in endless_search(rig))
        self._patience, self._tries, self._first_marked = PATIENCE * fps, _FIRST_TRIES, min(poses, default=0)
        self._follower: _Follower | None = None
        self._colours: Floats | None = None
        self._unseen: list[tuple[int, int]] = []
        self.people: list[Floats | None] = []

    def push(self, image: Image) -> None:
        frame = len(self.people)
        if frame in self._poses:
            self._follower = _Follower(self._model, _window_on(self._poses[frame]))
            self._colours = _colours(image, self._poses[frame])
        detection = self._follower.step(image) if self._follower else None
        if self._follower and self._follower.missed > self._patience:
            self._follower, self._tries = None, _FIRST_TRIES
        elif self._follower is None and frame >= self._first_marked:
            detection, self._tries = (
                _search(self._model, image, islice(self._search, self._tries), self._colours),
                _TRIES,
            )
            stranger = detection and not _alike(image, detection, self._colours)
            if detection and not (stranger and self._poses):
                if stranger:
                    _log.warning("From frame %d on, the joints may be another person's. See --marks.", frame)
                self._follower, self._colours = (
                    _Follower(self._model, detection.window),
                    _colours(image, detection.keypoints),
                )
            else:
                detection = None
        self.people.append(detection.keypoints if detection else None)
        if detection is None:
            self._unseen.append((frame, len(self._store)))
            self._store.append(image)
            return
        back = _Follower(self._model, detection.window)
        while self._unseen and back.missed <= self._patience:
            earlier, kept = self._unseen.pop()
            if seen := back.step(self._store[kept]):
                self.people[earlier] = seen.keypoints
        self._unseen.clear()


def detect_clip(
    model: LandmarkModel, rig: Rig, fps: float, images: Iterable[Image], poses: Mapping[int, Floats]
) -> list[Floats | None]:
    """The keypoints in each image, by a `ClipDetector`."""
    with closing(FrameStore()) as store:
        detector = ClipDetector(model, rig, fps, poses, store)
        for image in images:
            detector.push(image)
    return detector.people
