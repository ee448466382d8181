"""What every kind of live camera delivers, and where it leaves that for the thread that reads them all."""

import queue
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import cv2

from kinegraph_core.arrays import Image
from kinegraph_core.formats.rig_file import Feed
from kinegraph_core.frames import NANOSECONDS

# A third of a second at 30 fps. Beyond it the oldest picture is dropped, so overload builds no delay.
_SHOTS_PER_CAMERA = 10
_TURNS = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}


@dataclass(frozen=True, eq=False)
class Shot:
    """One upright picture. Times are nanoseconds on the reader's clock."""

    camera: int
    stamp: int
    arrival: int
    image: Image


class Tray:
    """Takes shots from any thread, and keeps what is known about each camera.

    Attributes:
        encodings: What each camera sends, as in "mjpeg" or "rgb8, best effort".
        dropped, rejected: How many pictures were lost to overload, and how many were malformed or wrongly stamped.
        problems: Why each camera delivers nothing, as a sentence and a remedy; None while nothing is known to be wrong.
    """

    def __init__(self, feeds: Sequence[Feed]) -> None:
        self.feeds = feeds
        self.encodings = [""] * len(feeds)
        self.problems: list[str | None] = [None] * len(feeds)
        self.dropped = self.rejected = 0
        self._shots: queue.SimpleQueue[Shot] = queue.SimpleQueue()

    def put(self, camera: int, stamp: int, arrival: int, image: Image, encoding: str) -> None:
        """Add a picture as the camera sent it. Its rotation and latency are corrected here."""
        feed = self.feeds[camera]
        if feed.rotation:
            image = cv2.rotate(image, _TURNS[feed.rotation])
        self.encodings[camera], self.problems[camera] = encoding, None
        if self._shots.qsize() >= _SHOTS_PER_CAMERA * len(self.feeds):
            with suppress(queue.Empty):
                self._shots.get_nowait()
                self.dropped += 1
        self._shots.put(Shot(camera, stamp - round(feed.latency * NANOSECONDS), arrival, image))

    def take(self, timeout: float = 0.0) -> list[Shot]:
        """All that are there, after waiting up to this many seconds for the first."""
        shots = []
        with suppress(queue.Empty):
            shots.append(self._shots.get(timeout=timeout))
            for _ in range(self._shots.qsize()):
                shots.append(self._shots.get_nowait())
        return shots
