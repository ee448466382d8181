"""An image of a calibrated rig, from above and from the side, to compare with the real room."""

import cv2
import numpy as np

from camera_sync.calibration.bundle import Bundle
from camera_sync.calibration.quality import measure
from kinegraph_core.arrays import Floats, Image

_SIDE, _MARGIN = 720, 110
_INK, _GRID, _SUBJECT, _CAMERA = (40, 40, 40), (228, 228, 228), (215, 175, 120), (30, 90, 210)
# The length of a camera's frustum, as a fraction of the scene's size.
_FRUSTUM = 0.08


def draw_rig(bundle: Bundle) -> Image:
    """The cameras with their errors, and the points that they saw."""
    return np.hstack([_view(bundle, 1, "From above: x right, y up"), _view(bundle, 2, "From the side: x right, z up")])


def _view(bundle: Bundle, axis: int, title: str) -> Image:
    image = np.full((_SIDE, _SIDE, 3), 255, np.uint8)
    points = bundle.points[np.isfinite(bundle.points).all(axis=-1)]
    extent = np.vstack([*(own.position for own in bundle.rig), np.percentile(points, (1, 99), axis=0), np.zeros(3)])
    middle, span = (extent.min(axis=0) + extent.max(axis=0)) / 2, np.ptp(extent, axis=0).max()

    def pixel(point: Floats) -> tuple[int, int]:
        x, y = (point - middle)[[0, axis]] * (1, -1) * (_SIDE - 2 * _MARGIN) / span + _SIDE / 2
        return round(x), round(y)

    def write(text: str, x: int, y: int) -> None:
        cv2.putText(image, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, _INK, 1, cv2.LINE_AA)

    step = 10.0 ** np.floor(np.log10(span / 2))
    for value in step * np.arange(-30, 31):
        x, y = pixel(np.full(3, value))
        cv2.line(image, (x, 0), (x, _SIDE), _GRID)
        cv2.line(image, (0, y), (_SIDE, y), _GRID)
    for point in points:
        cv2.circle(image, pixel(point), 1, _SUBJECT, -1)
    x, y = pixel(np.zeros(3))
    cv2.drawMarker(image, (x, y), _INK, cv2.MARKER_CROSS, 14)
    if axis == 2:
        cv2.line(image, (0, y), (_SIDE, y), _INK)
        write("floor", 10, y + 18)
    for camera, quality in zip(bundle.rig, measure(bundle), strict=True):
        rays = camera.rays(np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)]) * camera.size)
        x, y = pixel(camera.position)
        base = [pixel(corner) for corner in camera.position + _FRUSTUM * span * np.nan_to_num(rays)]
        for corner, following in zip(base, [*base[1:], base[0]], strict=True):
            cv2.polylines(image, [np.array([(x, y), corner, following], np.int32)], False, _CAMERA, 1, cv2.LINE_AA)
        label = f"{quality.pixels:.2f} px" if axis == 1 else f"{camera.position[2]:.2f} m"
        write(f"{camera.name}: {label}", x - 50, y - 14 if y <= base[0][1] or axis == 2 else y + 22)
    write(f"{title}. Grid: {step:g} m", 10, 24)
    return image
