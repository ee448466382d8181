"""Segmentation for live cameras, whose backgrounds are captured while they run and kept for the next time."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.png import write_png
from kinegraph_core.formats.video import ImageSource
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.images import ImageLike
from silhouette_node.background.model import CLIP_SAMPLES, Background, median_image, read_empty_scene
from silhouette_node.background.relighting import Relighter
from silhouette_node.segmentation.segmenter import AnySegmenter, Segmenter

# The samples are spread over half a second, so that their noise and the flicker of lamps differ.
_SPACING = NANOSECONDS // 16
# A capture waits no longer than this for a slow or silent camera.
_LONGEST_CAPTURE = 2 * NANOSECONDS
# A median needs as many.
_FEWEST_SAMPLES = 3
# Somebody who walks past a lens covers it for less than this.
_LONGEST_BLINDNESS = 3 * NANOSECONDS

_log = logging.getLogger(__name__)


@dataclass
class BackgroundCapture:
    """One request for new backgrounds. `outcome` is set at its end: whether all went well, and what to say."""

    cameras: list[int]
    delay: int
    start: int | None = None
    samples: dict[int, list[tuple[int, Image]]] = field(default_factory=dict)
    outcome: tuple[bool, str] | None = None


def blank_image(camera: Camera) -> Image:
    return np.full((*camera.size[::-1], 3), 100, np.uint8)


class LiveSegmenter:
    """Starts a segmenter afresh whenever backgrounds change. A camera that has none is left out.

    Args:
        stored: Each camera's image or clip of the empty scene. Those that lack one are captured `delay` seconds
            after the first frame set.
        folder: Where captured backgrounds are kept.
    """

    def __init__(
        self,
        rig: Rig,
        create: Callable[[Sequence[Background]], AnySegmenter],
        stored: Sequence[ImageSource | None],
        folder: Path,
        delay: float,
    ) -> None:
        self._rig, self._create, self._folder = rig, create, folder
        loaded = [_load(camera, path) if path else None for camera, path in zip(rig, stored, strict=True)]
        self._lacking = {index for index, background in enumerate(loaded) if background is None}
        self._backgrounds = [one or Background([blank_image(c)]) for one, c in zip(loaded, rig, strict=True)]
        self._segmenter = create(self._backgrounds)
        self._relighters = [Relighter(background) for background in self._backgrounds]
        self._blind_since: dict[int, float] = {}
        self.capture = BackgroundCapture(sorted(self._lacking), round(delay * NANOSECONDS)) if self._lacking else None

    def forget(self) -> None:
        """Forget who the performer is. The backgrounds stay."""
        self._segmenter = self._create(self._backgrounds)

    def request(self) -> BackgroundCapture:
        """Capture every camera's background from the next frame sets."""
        if self.capture is None:
            self.capture = BackgroundCapture([], 0)
        self.capture.cameras, self.capture.delay = list(range(len(self._rig))), 0
        if not self.capture.samples:
            self.capture.start = None
        return self.capture

    def segment(self, frames: FrameSet, expected: PoseEstimate | None = None) -> Observation:
        """Nobody is seen during a capture."""
        if self.capture:
            self._collect(self.capture, frames)
        images = tuple(None if self.capture or i in self._lacking else one for i, one in enumerate(frames.images))
        self._follow_light(images, frames.stamp)
        observation = self._segmenter.segment(FrameSet(frames.stamp, images), expected)
        if isinstance(self._segmenter, Segmenter):
            self._warn_of_blindness(self._segmenter.blind, frames.stamp)
        return replace(observation, images=frames.images)

    def _follow_light(self, images: Sequence[ImageLike | None], stamp: int) -> None:
        for camera, (image, relighter) in enumerate(zip(images, self._relighters, strict=True)):
            if image is not None and (mended := relighter.relight(stamp, image, self._backgrounds[camera])):
                self._backgrounds[camera] = mended
                self._segmenter = self._create(self._backgrounds)

    def _warn_of_blindness(self, blind: Sequence[bool], stamp: int) -> None:
        """Once each time. A background from another day is the usual cause."""
        self._blind_since = {i: self._blind_since.get(i, stamp) for i, is_blind in enumerate(blind) if is_blind}
        for camera, since in self._blind_since.items():
            if stamp - since > _LONGEST_BLINDNESS:
                self._blind_since[camera] = math.inf
                name = self._rig.names[camera]
                _log.warning("Camera %r is covered, or its background has changed. Run `kinegraph background`.", name)

    def _collect(self, capture: BackgroundCapture, frames: FrameSet) -> None:
        # The latter if the clock has gone back.
        if capture.start is None or frames.stamp < capture.start - capture.delay:
            capture.samples.clear()
            capture.start = frames.stamp + capture.delay
            if capture.delay:
                seconds = capture.delay / NANOSECONDS
                _log.warning("Step out of view: the background is captured in %g s.", seconds)
        if frames.stamp < capture.start:
            return
        for camera in capture.cameras:
            samples, image = capture.samples.setdefault(camera, []), frames.images[camera]
            due = not samples or (len(samples) < CLIP_SAMPLES and frames.stamp - samples[-1][0] >= _SPACING)
            if image is not None and due:
                samples.append((frames.stamp, np.array(image)))
        complete = all(len(samples) == CLIP_SAMPLES for samples in capture.samples.values())
        if complete or frames.stamp - capture.start > _LONGEST_CAPTURE:
            capture.outcome, self.capture = self._adopt(capture), None
            _log.warning("%s", capture.outcome[1])

    def _adopt(self, capture: BackgroundCapture) -> tuple[bool, str]:
        names, captured, missed, unsaved = self._rig.names, [], [], ""
        for camera, samples in capture.samples.items():
            if len(samples) < _FEWEST_SAMPLES:
                missed.append(names[camera])
                continue
            images = [image for _, image in samples]
            self._backgrounds[camera] = Background(images)
            self._relighters[camera] = Relighter(self._backgrounds[camera])
            self._lacking.discard(camera)
            captured.append(names[camera])
            try:
                write_png(self._folder / f"{names[camera]}.png", median_image(images))
            except KinegraphError as error:
                unsaved = f" It lasts for this run only. {error}"
        self._segmenter = self._create(self._backgrounds)
        said = [f"Captured the background of {', '.join(captured)}: step in.{unsaved}"] * bool(captured)
        if missed:
            said.append(f"No images came from {', '.join(missed)}. Once they do, run `kinegraph background`.")
        return not missed, " ".join(said)


def _load(camera: Camera, path: ImageSource) -> Background | None:
    try:
        images = read_empty_scene(path)
    except KinegraphError:
        images = []
    if images and abs(images[0].shape[1] / images[0].shape[0] * camera.size[1] / camera.size[0] - 1) < 0.01:
        return Background([cv2.resize(image, camera.size, interpolation=cv2.INTER_AREA) for image in images])
    _log.warning("The background %s is damaged or has another shape than the images, so it is captured again.", path)
    return None
