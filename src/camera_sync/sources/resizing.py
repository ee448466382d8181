"""Fits live images to the size that a camera was calibrated for."""

import cv2

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera

# Scaling rounds a side by a pixel or two. Any other aspect ratio is a crop, whose offset is unknown.
_SHAPE_TOLERANCE = 0.01


def resize_to_calibration(image: Image, camera: Camera) -> Image:
    """The image at the camera's size, if it has the same aspect ratio."""
    height, width = image.shape[:2]
    if (width, height) == camera.size:
        return image
    if abs(width * camera.size[1] / (height * camera.size[0]) - 1) < _SHAPE_TOLERANCE:
        return cv2.resize(image, camera.size, interpolation=cv2.INTER_AREA)
    sent = f"Camera {camera.name!r} gives images of {width}x{height}"
    if camera.guessed:
        raise KinegraphError(f"{sent}. With no calibration, state its size in the rig file.")
    raise KinegraphError(
        f"{sent}, but its calibration is for {camera.size[0]}x{camera.size[1]}. "
        "Set the camera to that size, check its rotation in the rig file, or calibrate again."
    )
