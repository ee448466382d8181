"""A camera, from its CameraInfo and its pose in TF."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import SIDE_RANGE, Feed
from kinegraph_core.geometry.camera import Camera

_MODELS = {"": 8, "plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4, "fisheye": 4}
# The axes of an optical frame, as columns, in a body frame with x forward and z up (REP-103).
_OPTICAL_IN_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
# No camera that films a person looks up by more than 30 degrees, so a frame whose z does is a body frame.
_BODY_FRAME_RISE = 0.5
_QUARTER_TURN = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])

_log = logging.getLogger(__name__)


def camera_from(feed: Feed, info: Any, frame: str, pose: Floats) -> Camera:
    """The camera of the feed's upright images. `pose` is the 4x4 matrix from `frame` to the world."""
    axes = pose[:3, :3]
    if "optical" not in frame.lower() and axes[2, 2] > _BODY_FRAME_RISE:
        _log.warning("The frame %r has z up, so camera %r is taken to look along its x.", frame, feed.name)
        axes = axes @ _OPTICAL_IN_BODY
    matrix, distortion, model = np.reshape(info.k, (3, 3)), np.array(info.d, float), info.distortion_model
    # By image_proc's convention, such a topic is undistorted already.
    if "image_rect" in str(feed.topic) and info.p[0] > 0:
        matrix, distortion, model = np.reshape(info.p, (3, 4))[:, :3], np.zeros(5), "plumb_bob"
        if abs(np.linalg.det(turn := np.reshape(info.r, (3, 3))) - 1) < 1e-3:
            axes = axes @ turn.T
    about = f"The CameraInfo of camera {feed.name!r}"
    if not (np.isfinite([*matrix.flat, *distortion]).all() and min(matrix[0, 0], matrix[1, 1]) > 0):
        raise KinegraphError(f"{about} is not calibrated. Calibrate the camera, or pass --calibration.")
    if model not in _MODELS or distortion[_MODELS[model] :].any():
        raise KinegraphError(f"{about} has a lens model, {model!r}, that is not supported. Pass --calibration.")
    roi = info.roi
    size = (roi.width or info.width, roi.height or info.height)
    binned = (size[0] // max(info.binning_x, 1), size[1] // max(info.binning_y, 1))
    if not all(SIDE_RANGE[0] <= side <= SIDE_RANGE[1] for side in binned):
        raise KinegraphError(f"{about} states a size of {binned[0]}x{binned[1]}. Fix it, or pass --calibration.")
    matrix = np.array(
        [[matrix[0, 0], 0, matrix[0, 2] - roi.x_offset], [0, matrix[1, 1], matrix[1, 2] - roi.y_offset], [0, 0, 1]]
    )
    distortion = np.pad(distortion, (0, 8))[: _MODELS[model]]
    fisheye = len(distortion) == 4
    camera = Camera(feed.name, size, matrix, distortion, axes.T, -axes.T @ pose[:3, 3], fisheye).resized(binned)
    for _ in range(feed.rotation // 90):
        camera = _turned_clockwise(camera)
    return camera


def _turned_clockwise(camera: Camera) -> Camera:
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    width, height = camera.size
    distortion = camera.distortion.copy()
    if not camera.fisheye:
        distortion[2:4] = distortion[3], -distortion[2]
    return replace(
        camera,
        size=(height, width),
        matrix=np.array([[fy, 0, height - 1 - cy], [0, fx, cx], [0, 0, 1]]),
        distortion=distortion,
        rotation=_QUARTER_TURN @ camera.rotation,
        translation=_QUARTER_TURN @ camera.translation,
    )
