"""Pairs one camera's images with their skeleton frames, which come later by the look-ahead."""

from collections import deque
from collections.abc import Callable, Iterator

from kinegraph_core.arrays import Image
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.geometry.camera import Camera
from kinegraph_ros.messages.conversion import decode_camera_image
from viz.preview.overlay import draw_overlay


class OverlayFeed:
    """Holds serialized images until it is known what to draw on them.

    Args:
        capacity: the most images to hold; beyond it the oldest is dropped.
        frame_at: the skeleton frame of a stamp, if it has one.
    """

    def __init__(self, camera: Camera, capacity: int, frame_at: Callable[[int], SkeletonFrame | None]) -> None:
        self._camera, self._frame_at = camera, frame_at
        self.images: deque[tuple[int, bytes]] = deque(maxlen=capacity)

    def release(self, until: int) -> Iterator[tuple[int, Image]]:
        """The overlays of the images up to this stamp."""
        while self.images and self.images[0][0] <= until:
            stamp, data = self.images.popleft()
            image = decode_camera_image(data, self._camera)
            if image is not None:
                yield stamp, draw_overlay(image, self._camera, self._frame_at(stamp))
