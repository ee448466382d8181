"""Estimates the person's position relative to the camera, and an uncalibrated camera's tilt and focal length."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import SIGMAS, keypoint_positions
from kinegraph_core.body.model import SHAPE_INDEX, Body
from kinegraph_core.numerics.series import interpolated, smoothed_path
from pose_estimator.common.turning import about_z
from pose_estimator.guided.upright_view import UprightView

# Standard deviations: of the camera's pitch and roll in radians, and of the logarithm of its focal length.
_CAMERA_SIGMAS = np.array([0.5, 0.1, 0.7])
# The segment lengths that are fitted along with the camera, each as a row over the body shape, and their relative
# sigma.
_LENGTHS = np.eye(len(SHAPE_INDEX))[
    [SHAPE_INDEX[name] for name in ("upper_arm", "forearm", "thigh", "shin", "trunk", "shoulder_width")]
]
_LENGTH_SIGMA = 0.05
# The camera is fitted to this many frames. They share the reference's errors, so they weigh as this many.
_FRAMES, _EFFECTIVE_FRAMES = 24, 4.0
# Seconds over which the pelvis's first position is smoothed.
_SMOOTHING = 0.07


def _rigid_fit(upright: UprightView, points: Floats, *, turning: bool) -> tuple[Floats, Floats]:
    """The translation (frames, 3) from the camera that puts the points on their rays, and the residuals in metres."""
    seen, flat = np.sqrt(upright.weights)[..., None], np.nan_to_num(upright.flat)
    # Two rows for each keypoint, which are square to its ray.
    rows = (upright.axes[:, None, :2] - flat[..., None] * upright.axes[:, None, 2:]) * seen[..., None]
    errors = (rows @ points[..., None]).reshape(len(rows), -1, 1)
    if turning:
        rows = np.concatenate([rows, rows @ np.cross((0, 0, 1), points)[..., None]], axis=-1)
    rows = rows.reshape(len(rows), -1, rows.shape[-1])
    across = rows.transpose(0, 2, 1)
    shifts = -np.linalg.solve(across @ rows + 1e-9 * np.eye(rows.shape[-1]), across @ errors)
    return shifts[:, :3, 0], (errors + rows @ shifts)[..., 0]


def pelvis_positions(upright: UprightView, points: Floats) -> Floats:
    """(frames, 3) in the world frame, given the keypoints (frames, KEYPOINTS, 3) around the pelvis."""
    shifts = _rigid_fit(upright, points, turning=False)[0]
    known = np.count_nonzero(upright.weights, axis=1) > 3
    times, width = upright.times, _SMOOTHING * upright.fps
    distances = np.linalg.norm(shifts[known], axis=1)
    steady = median_filter(distances, 2 * round(3 * width) + 1, mode="nearest")
    shifts = shifts[known] * (steady / distances)[:, None]
    return upright.camera.position + smoothed_path(interpolated(times, times[known], shifts), width)


def adjusted(upright: UprightView, pitch: float, roll: float = 0.0, zoom: float = 0.0) -> UprightView:
    """With the camera looking further down and rolled (rad), and its focal length longer by the factor exp(zoom)."""
    camera, factor = upright.camera, np.exp(zoom)
    rotation = Rotation.from_euler("xz", (pitch, roll)).as_matrix() @ camera.rotation
    matrix = camera.matrix @ np.diag([factor, factor, 1.0])
    # The same image shift means a smaller rotation at a longer focal length.
    turns = Rotation.from_rotvec(Rotation.from_matrix(upright.turns).as_rotvec() / (factor, factor, 1)).as_matrix()
    moved = replace(camera, matrix=matrix, rotation=rotation, translation=-rotation @ camera.position)
    return replace(upright, camera=moved, turns=turns)


def with_fitted_camera(upright: UprightView, body: Body, poses: Floats, noise: float) -> UprightView:
    """The pitch, roll and focal length under which fixed poses best match the image.

    The body was measured through the wrong camera, so its lengths may give way.

    Args:
        noise: how far the joints lie from where they were seen, as a multiple of a detector's usual error.
    """
    some = slice(None, None, 1 + len(upright) // _FRAMES)
    sample, poses = upright[some], poses[some]
    weight = np.sqrt(_EFFECTIVE_FRAMES / len(poses)) / (noise * SIGMAS.min())
    bodies = [body, *map(Body, body.shape * (1 + _LENGTH_SIGMA * _LENGTHS))]
    points, *longer = (keypoint_positions(one, poses) - poses[:, None, :3] for one in bodies)
    stretches = np.moveaxis(longer - points, 0, -1)

    @lru_cache(maxsize=4)
    def viewed(*change: float) -> tuple[UprightView, Floats]:
        trial = adjusted(sample, *change * _CAMERA_SIGMAS)
        # The points keep their heading as the camera sees it.
        return trial, np.angle((trial.axes[:, :1] @ (1, 1j, 0)) / (sample.axes[:, :1] @ (1, 1j, 0)))

    def residuals(deviations: Floats) -> Floats:
        trial, turn = viewed(*deviations[:3])
        errors = _rigid_fit(trial, about_z(points + stretches @ deviations[3:], turn), turning=True)[1]
        return np.r_[weight * errors.ravel(), deviations]

    found = least_squares(residuals, np.zeros(3 + len(_LENGTHS)), max_nfev=4).x
    return adjusted(upright, *found[:3] * _CAMERA_SIGMAS)
