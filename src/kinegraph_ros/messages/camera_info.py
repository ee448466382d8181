"""A camera, from its CameraInfo and its pose in TF."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import SIDE_RANGE, Feed
from kinegraph_core.geometry.camera import Camera
from kinegraph_ros.tf.frame_tree import FrameTree

_MODELS = {"": 8, "plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4, "fisheye": 4}
# The axes of an optical frame, as columns, in a body frame with x forward and z up (REP-103).
_OPTICAL_IN_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
# No camera that films a person looks up by more than 30 degrees, so a frame whose z does is a body frame.
_BODY_FRAME_RISE = 0.5
# A frame lies at the far end of a baseline if it misses that by less than this share of the baseline.
_BASELINE_SLACK = 0.1
_QUARTER_TURN = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])

_log = logging.getLogger(__name__)


def cameras_from(described: Sequence[tuple[Feed, Any, str]], tree: FrameTree, world: str) -> list[Camera]:
    """From each camera's feed, CameraInfo and frame, all of which `tree` connects with `world`.

    The second camera of a stereo pair names the first one's frame, and has its baseline in P. Some drivers state the
    baseline and name a frame of the camera's own too: TF then has another frame at the baseline's far end.
    """
    poses = {frame: pose for frame in tree.frames | {world} if (pose := tree.pose_of(frame, world)) is not None}
    cameras = []
    for feed, info, frame in described:
        pose, projection = poses[frame].copy(), np.reshape(info.p, (3, 4))
        if projection[0, 0] > 0 and projection[1, 1] > 0 and projection[:2, 3].any() and np.isfinite(projection).all():
            baseline = -np.append(projection[:2, 3] / projection.diagonal()[:2], 0.0)
            firsts = [one for _, one, own in described if own == frame and not np.reshape(one.p, (3, 4))[:2, 3].any()]
            rectified = pose[:3, :3] @ _rectification((firsts or [info])[0]).T
            far_end, slack = pose[:3, 3] - rectified @ baseline, _BASELINE_SLACK * np.linalg.norm(baseline)
            if firsts or all(np.linalg.norm(other[:3, 3] - far_end) > slack for other in poses.values()):
                pose[:3, 3] += rectified @ baseline
                pose[:3, :3] = rectified @ _rectification(info)
        cameras.append(camera_from(feed, info, "optical" if frame == world else frame, pose))
    return cameras


def unplaced_camera(feed: Feed, info: Any) -> Camera:
    """For a lone camera that TF does not place. It stands at the origin, which a calibration's reader takes so."""
    return camera_from(feed, info, "optical", np.eye(4))


def _rectification(info: Any) -> Floats:
    turn = np.reshape(info.r, (3, 3))
    return turn if abs(np.linalg.det(turn) - 1) < 1e-3 else np.eye(3)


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
        axes = axes @ _rectification(info).T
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
