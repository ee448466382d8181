"""Captures the backgrounds of live cameras while they run, and keeps them for the next time."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.png import write_png
from kinegraph_core.formats.video import ImageSource
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.geometry.camera import Camera, Rig
from silhouette_node.background.model import CLIP_SAMPLES, Background, median_image, read_empty_scene
from silhouette_node.background.rig_backgrounds import RigBackgrounds

# The samples are spread over half a second, so that their noise and the flicker of lamps differ.
_SPACING = NANOSECONDS // 16
# A capture waits no longer than this for a slow or silent camera.
_LONGEST_CAPTURE = 2 * NANOSECONDS
# A median needs as many.
_FEWEST_SAMPLES = 3

_log = logging.getLogger(__name__)


@dataclass
class BackgroundCapture:
    """One request for new backgrounds. `outcome` is set at its end: whether all went well, and what to say."""

    cameras: list[int]
    delay: int
    start: int | None = None
    samples: dict[int, list[tuple[int, Image]]] = field(default_factory=dict)
    outcome: tuple[bool, str] | None = None


class BackgroundRecorder:
    """Serves requests for new backgrounds. Cameras that lack one are captured `delay` seconds after the first frame.

    Args:
        folder: Where captured backgrounds are kept.
    """

    def __init__(self, rig: Rig, backgrounds: RigBackgrounds, folder: Path, delay: float) -> None:
        self._rig, self._backgrounds, self._folder = rig, backgrounds, folder
        lacking = sorted(backgrounds.lacking)
        self.capture = BackgroundCapture(lacking, round(delay * NANOSECONDS)) if lacking else None

    def request(self) -> BackgroundCapture:
        """Capture every camera's background from the next frame sets."""
        if self.capture is None:
            self.capture = BackgroundCapture([], 0)
        self.capture.cameras, self.capture.delay = list(range(len(self._rig))), 0
        if not self.capture.samples:
            self.capture.start = None
        return self.capture

    def postpone(self, stamp: int) -> None:
        """Somebody is in view. A capture that nobody asked for waits until the room has been empty for its delay."""
        if self.capture and self.capture.delay:
            self.capture.start = stamp + self.capture.delay

    def collect(self, frames: FrameSet) -> None:
        """Give the frame set to the pending capture, if there is one."""
        if (capture := self.capture) is None:
            return
        # The latter if the clock has gone back.
        if capture.start is None or frames.stamp < capture.start - capture.delay:
            capture.samples.clear()
            capture.start = frames.stamp + capture.delay
            if capture.delay:
                seconds = capture.delay / NANOSECONDS
                _log.warning(
                    "Step out of view to have the background captured in %g s. Tracking costs less with one.", seconds
                )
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
            self._backgrounds.replace(camera, Background(images))
            captured.append(names[camera])
            try:
                write_png(self._folder / f"{names[camera]}.png", median_image(images))
            except KinegraphError as error:
                unsaved = f" It lasts for this run only. {error}"
        said = [f"Captured the background of {', '.join(captured)}: step in.{unsaved}"] * bool(captured)
        if missed:
            said.append(f"No images came from {', '.join(missed)}. Once they do, run `kinegraph background`.")
        return not missed, " ".join(said)


def stored_background(camera: Camera, path: ImageSource) -> Background | None:
    """A background from an earlier run; None if it does not suit the camera."""
    try:
        images = read_empty_scene(path)
    except KinegraphError:
        images = []
    if images and abs(images[0].shape[1] / images[0].shape[0] * camera.size[1] / camera.size[0] - 1) < 0.01:
        return Background([cv2.resize(image, camera.size, interpolation=cv2.INTER_AREA) for image in images])
    _log.warning("The background %s is damaged or has another shape than the images, so it is captured again.", path)
    return None
