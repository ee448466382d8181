"""The queue through which the frames of all live cameras reach the one thread that groups them."""

import queue
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import cv2

from kinegraph_core.arrays import Image
from kinegraph_core.formats.rig_file import Feed
from kinegraph_core.frames import NANOSECONDS

# A third of a second at 30 fps. Beyond it the oldest image is dropped, so overload builds no delay.
_FRAMES_PER_CAMERA = 10
_ROTATIONS = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}


@dataclass(frozen=True, eq=False)
class CameraFrame:
    """One upright image. Times are nanoseconds on the reader's clock."""

    camera: int
    stamp: int
    arrival: int
    image: Image


class FrameQueue:
    """Takes frames from any thread, and keeps what is known about each camera.

    Attributes:
        encodings: What each camera sends, as in "mjpeg" or "rgb8, best effort".
        dropped, rejected: How many images were lost to overload, and how many were malformed or wrongly stamped.
        problems: Why each camera delivers nothing, as a sentence and a remedy; None while nothing is known to be wrong.
    """

    def __init__(self, feeds: Sequence[Feed]) -> None:
        self.feeds = feeds
        self.encodings = [""] * len(feeds)
        self.problems: list[str | None] = [None] * len(feeds)
        self.dropped = self.rejected = 0
        self._frames: queue.SimpleQueue[CameraFrame] = queue.SimpleQueue()

    def put(self, camera: int, stamp: int, arrival: int, image: Image, encoding: str) -> None:
        """Add an image as the camera sent it. Its rotation and latency are corrected here."""
        feed = self.feeds[camera]
        if feed.rotation:
            image = cv2.rotate(image, _ROTATIONS[feed.rotation])
        self.encodings[camera], self.problems[camera] = encoding, None
        if self._frames.qsize() >= _FRAMES_PER_CAMERA * len(self.feeds):
            with suppress(queue.Empty):
                self._frames.get_nowait()
                self.dropped += 1
        self._frames.put(CameraFrame(camera, stamp - round(feed.latency * NANOSECONDS), arrival, image))

    def take(self, timeout: float = 0.0) -> list[CameraFrame]:
        """All that are there, after waiting up to this many seconds for the first."""
        frames = []
        with suppress(queue.Empty):
            frames.append(self._frames.get(timeout=timeout))
            for _ in range(self._frames.qsize()):
                frames.append(self._frames.get_nowait())
        return frames
