"""Crops a camera's footage to the person. The whole take is known, so the crop glides and never lags."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.numerics.series import smoothed_path

Size = tuple[int, int]

# Seconds: the sigma with which the crop's centre is smoothed, and how far ahead and back its zoom looks.
_PAN_TIME, _ZOOM_TIME = 0.4, 1.5
# The crop is this many times as large as the box around the joints.
_MARGIN = 1.2
# A crop is never smaller than this many pixels of the footage, as when only a hand is within the image.
_SMALLEST = 64
# After this many seconds without a pose, the crop starts afresh.
_LONGEST_GAP = 0.5


@dataclass(frozen=True, eq=False)
class Crop:
    """Maps a camera's image into a tile."""

    centre: Floats
    """The pixel of the image that lies in the middle of the tile."""
    scale: float
    size: Size

    @property
    def matrix(self) -> Floats:
        """(3, 3), from the image's pixels to the tile's."""
        x, y = (np.array(self.size) - 1) / 2 - self.scale * self.centre
        return np.array([[self.scale, 0, x], [0, self.scale, y], [0, 0, 1]])

    def camera(self, camera: Camera) -> Camera:
        return replace(camera, matrix=self.matrix @ camera.matrix, size=self.size)

    def image(self, image: Image) -> Image:
        matrix = self.matrix[:2]
        # Interpolation alone would alias an image that shrinks to less than half.
        while matrix[0, 0] < 0.5:
            image, matrix = cv2.pyrDown(image), matrix * (2, 2, 1)
        return cv2.warpAffine(image, matrix, self.size, flags=cv2.INTER_LINEAR)


def whole_image(camera: Camera, tile: Size) -> Crop:
    return Crop((np.array(camera.size) - 1) / 2, float(np.divide(tile, camera.size).min()), tile)


def camera_in(frame: SkeletonFrame | None, camera: Camera) -> Camera:
    """A frame that has a camera of its own is seen through that."""
    return frame.camera.resized(camera.size) if frame and frame.camera else camera


def plan_crops(camera: Camera, frames: Sequence[SkeletonFrame], fps: float, tile: Size) -> dict[int, Crop]:
    """By stamp, around everybody who has a joint within the camera's image. `frames` are in the order of time."""
    points: dict[int, list[Floats]] = {}
    for frame in frames:
        own, joints = camera_in(frame, camera), joint_positions(frame.body, frame.pose)
        if own.sees(joints).any():
            points.setdefault(frame.stamp, []).append(np.clip(own.project(joints), 0, camera.size))
    stamps = list(points)
    boxes = [[np.nanmin(pixels, axis=(0, 1)), np.nanmax(pixels, axis=(0, 1))] for pixels in points.values()]
    crops: dict[int, Crop] = {}
    if stamps:
        breaks = 1 + np.flatnonzero(np.diff(stamps) > _LONGEST_GAP * NANOSECONDS + NANOSECONDS / fps)
        for own_stamps, own_boxes in zip(
            np.split(np.array(stamps), breaks), np.split(np.array(boxes), breaks), strict=True
        ):
            crops.update(zip(own_stamps.tolist(), _steady_crops(own_boxes, camera.size, fps, tile), strict=True))
    return crops


def _steady_crops(boxes: Floats, image: Size, fps: float, tile: Size) -> list[Crop]:
    """`boxes` are (frames, 2, 2): the lowest and the highest pixel of the joints."""
    centres = smoothed_path(boxes.mean(axis=1), _PAN_TIME * fps)
    extents = 2 * _MARGIN * np.abs(boxes - centres[:, None]).max(axis=1)
    needed = (np.maximum(extents, _SMALLEST) / tile).max(axis=1)
    # The running mean of a running maximum over the same window is never less than the values themselves.
    window = 2 * round(_ZOOM_TIME * fps) + 1
    reductions = uniform_filter1d(maximum_filter1d(needed, window), window)
    reductions = np.minimum(gaussian_filter1d(reductions, _PAN_TIME * fps), np.divide(image, tile).max())
    halves = np.minimum(reductions[:, None] * tile, image) / 2
    centres = np.clip(centres, halves - 0.5, image - halves - 0.5)
    return [Crop(centre, 1 / reduction, tile) for centre, reduction in zip(centres, reductions.tolist(), strict=True)]
