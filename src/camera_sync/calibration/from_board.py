"""Intrinsics and extrinsics of cameras from the corners of a board.

A corner in a view is four numbers: its pixel, and its speed in pixels a second. They are NaN where unknown.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from camera_sync.calibration.board import Board
from camera_sync.calibration.bundle import KNOWN_INTRINSICS, Bundle, adjust, pinhole_camera
from camera_sync.calibration.carried_board import CarriedBoard, placed
from camera_sync.calibration.corners import fixes_a_pose
from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig

# Prior standard deviations of the intrinsics about an ideal pinhole, in the order of `bundle`. They keep the distortion
# bounded in the parts of the image that the board has not covered.
_INTRINSICS = np.array([1.0, 0.003, 0.02, 0.02, 0.3, 0.2, 0.002, 0.002, 0.1])
_FISHEYE = np.array([1.0, 0.003, 0.02, 0.02, 0.1, 0.03, 0.01, 0.003, 0.0])
# Initial focal lengths, as multiples of the image's longer side.
_FOCALS = np.geomspace(0.25, 3.0, 16)
LEAST_VIEWS, LEAST_SHARED = 5, 3
# More moments than this cost time and add little.
_MOST_MOMENTS = 200
# Pixels: the noise of a corner at first, and the least that it is ever taken to be.
_FIRST_NOISE, _LEAST_NOISE = 1.0, 0.05
# Seconds: the error of a frame's time at first, as in webcams.
_FIRST_JITTER = 0.005
# A corner that is off by this many times the noise is an outlier.
_OUTLIER = 8.0
# Reprojection errors are truncated at this fraction of the image's longer side.
_MAX_ERROR = 0.05
# A chessboard's direction is settled if turning a camera about it raises the error by this factor and this many pixels.
_CLEAR_FACTOR, _CLEAR_PIXELS = 1.5, 1.0


def _poses(board: Board, camera: Camera, pixels: Floats) -> Floats:
    """(2, 6): both solutions of planar PnP, in the camera's frame, the better one first."""
    seen = np.isfinite(pixels[:, 0])
    flat = camera.normalize(pixels[seen, :2])
    _, turns, shifts, _ = cv2.solvePnPGeneric(board.points[seen], flat, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_IPPE)
    if len(turns) < 2 or not np.isfinite([turns, shifts]).all():
        return np.tile([0.0, 0, 0, 0, 0, 1], (2, 1))
    return np.c_[np.reshape(turns, (2, 3)), np.reshape(shifts, (2, 3))]


def _reprojection_errors(board: Board, camera: Camera, points: Floats, pixels: Floats) -> Floats:
    """(turns, moments): the mean error in each order of the corners, up to `_MAX_ERROR`."""
    projected, limit = camera.project(points), _MAX_ERROR * max(camera.size)
    views = [pixels[:, order, :2] for order in board.turns]
    errors = np.fmin(np.linalg.norm(projected - np.array(views), axis=-1), limit)
    return np.asarray(np.mean(errors, axis=-1, where=np.isfinite(views)[..., 0]))


def _usable(board: Board, pixels: Floats) -> Floats:
    return np.array([fixes_a_pose(board, view) for view in pixels], dtype=bool)


def _evenly_spaced(indices: Floats, count: int) -> Floats:
    return indices[np.linspace(0, len(indices) - 1, min(count, len(indices))).round().astype(int)]


def _distinct(pixels: Floats, count: int) -> Floats:
    """Indices of up to `count` moments of (cameras, moments, corners, 4). A board that rests counts once."""
    steps = np.nan_to_num(np.abs(np.diff(pixels[..., :2], axis=1, prepend=np.nan)), nan=-1.0).max(axis=(0, 2, 3))
    travelled = np.cumsum(np.where(steps < 0, 1.0, np.minimum(steps / 10, 1.0) ** 2))
    return _evenly_spaced(np.unique(travelled.astype(int), return_index=True)[1], count)


def find_intrinsics(board: Board, name: str, size: tuple[int, int], pixels: Floats, *, fisheye: bool = False) -> Bundle:
    """One camera, at the origin, from its (frames, corners, 4) views of the board."""
    pixels = pixels[_usable(board, pixels)]
    pixels = pixels[_distinct(pixels[None], _MOST_MOMENTS)] if len(pixels) else pixels
    if len(pixels) < LEAST_VIEWS:
        raise KinegraphError(
            f"{name} shows the {board} in {len(pixels)} different poses, and its intrinsics need {LEAST_VIEWS}. "
            "Film the board nearer, slowly and at many tilts, or pass --intrinsics."
        )
    few = _evenly_spaced(pixels, 12)

    def mean_error(camera: Camera) -> float:
        poses = np.array([_poses(board, camera, view)[0] for view in few])
        return float(_reprojection_errors(board, camera, placed(board.points, poses), few)[0].mean())

    camera = min((pinhole_camera(name, size, share * max(size), fisheye=fisheye) for share in _FOCALS), key=mean_error)
    for rough in (True, False):
        poses = np.array([_poses(board, camera, view)[0] for view in pixels])
        bundle = _adjusted(board, Rig((camera,)), pixels[None], poses, [False], rough=rough)
        camera = bundle.rig[0]
    return bundle


def _adjusted(
    board: Board, rig: Rig, views: Floats, poses: Floats, known: Sequence[bool], *, rough: bool = False
) -> Bundle:
    """Unless `rough`, a second pass drops outliers, and weights the other corners by the first pass's residuals."""
    sigmas = [
        KNOWN_INTRINSICS if k else _FISHEYE if c.fisheye else _INTRINSICS for c, k in zip(rig, known, strict=True)
    ]
    noise, jitter = np.full(len(rig), _FIRST_NOISE), np.full(len(rig), _FIRST_JITTER)
    for last in (True,) if rough else (False, True):
        subject = CarriedBoard(board, rig, views, noise, jitter)
        bundle, poses, constants = adjust(rig, views[..., :2], subject, poses, sigmas)
        rig, bundle = bundle.rig, replace(bundle, pixels=bundle.pixels - subject.lags(constants))
        if not last:
            views, noise, jitter = _without_outliers(bundle, views)
    return bundle


def _without_outliers(bundle: Bundle, views: Floats) -> tuple[Floats, Floats, Floats]:
    """The views without their outliers; and each camera's noise, and its jitter from how whole views shift."""
    views, noise, jitter = views.copy(), [], []
    for camera, pixels, own in zip(bundle.rig, bundle.pixels, views, strict=True):
        errors = camera.project(bundle.points) - pixels
        seen = np.isfinite(errors).any(axis=(1, 2))
        shifts = np.nanmedian(errors[seen], axis=1)
        distances = np.linalg.norm(errors[seen] - shifts[:, None], axis=-1)
        speeds = np.nan_to_num(np.linalg.norm(own[seen, :, 2:], axis=-1)).max(axis=1)
        noise.append(max(np.nanmedian(distances), _LEAST_NOISE))
        jitter.append(min(np.linalg.norm(shifts, axis=1).sum() / max(speeds.sum(), 1.0), 2 * _FIRST_JITTER))
        own[seen] = np.where(distances[..., None] > _OUTLIER * noise[-1], np.nan, own[seen])
    return views, np.array(noise), np.array(jitter)


def _registered(board: Board, camera: Camera, poses: Floats, pixels: Floats) -> Camera:
    """The camera with the extrinsics, of those that single views suggest, that fit all the board's poses best."""
    points, options = placed(board.points, poses), []
    for moment in _evenly_spaced(np.arange(len(poses)), 25):
        for order in board.turns:
            for own in _poses(board, camera, pixels[moment, order]):
                turn = (Rotation.from_rotvec(own[:3]) * Rotation.from_rotvec(poses[moment, :3]).inv()).as_matrix()
                options.append(camera.moved(turn, poses[moment, 3:] - own[3:] @ turn))

    def error(option: Camera) -> float:
        return float(_reprojection_errors(board, option, points, pixels).min(axis=0).mean())

    best = min(options, key=error)
    limit = min(_CLEAR_FACTOR * error(best) + _CLEAR_PIXELS, _MAX_ERROR * max(camera.size) / 2)
    if any(error(rival) < limit for pose in _evenly_spaced(poses, 5) for rival in _turned_about(board, best, pose)):
        raise KinegraphError(
            f"The {board} looks the same when it is turned, and hardly moves while {camera.name} and another camera "
            f"see it, so {camera.name} could be on either side of it. Carry the board about in view of both, or use a "
            "ChArUco board, or a chessboard with one odd and one even count, such as 9x6."
        )
    return best


def _turned_about(board: Board, camera: Camera, pose: Floats) -> list[Camera]:
    """The other extrinsics from which a symmetric board at this pose looks the same."""
    normal = Rotation.from_rotvec(pose[:3]).as_matrix()[:, 2]
    angles = 2 * np.pi * np.arange(1, len(board.turns)) / len(board.turns)
    turns = [Rotation.from_rotvec(angle * normal).as_matrix() for angle in angles]
    return [camera.moved(camera.rotation @ turn.T, pose[3:] + turn @ (camera.position - pose[3:])) for turn in turns]


def _in_world(board: Board, cameras: Sequence[Camera], pixels: Floats) -> Floats:
    """(6,): the board's pose at one moment, from whichever view agrees best with all (cameras, corners, 4)."""
    views = [(camera, view) for camera, view in zip(cameras, pixels, strict=True) if np.isfinite(view).any()]
    options = []
    for camera, view in views:
        own = _poses(board, camera, view)
        turns = Rotation.from_matrix(camera.rotation.T) * Rotation.from_rotvec(own[:, :3])
        options += list(np.c_[turns.as_rotvec(), own[:, 3:] @ camera.rotation + camera.position])
    points = placed(board.points, np.array(options))
    distances = [
        _reprojection_errors(board, c, points, np.repeat(view[None], len(points), 0)).min(axis=0) for c, view in views
    ]
    return options[np.sum(distances, axis=0).argmin()]


def follow_board(board: Board, rig: Rig, pixels: Floats) -> Floats:
    """(moments, corners, 3): where the board is, by (cameras, moments, corners, 4); NaN where no camera sees it."""
    pixels, poses = _prepared(board, pixels), np.zeros((pixels.shape[1], 6))
    seen = np.asarray(np.isfinite(pixels).any(axis=(0, 2, 3)))
    poses[seen] = [_in_world(board, rig.cameras, pixels[:, moment]) for moment in np.flatnonzero(seen)]
    return np.where(seen[:, None, None], placed(board.points, poses), np.nan)


def _prepared(board: Board, pixels: Floats) -> Floats:
    return np.where(np.array([_usable(board, own) for own in pixels])[..., None, None], pixels, np.nan)


def _matched(board: Board, rig: Rig, pixels: Floats, points: Floats) -> Floats:
    """The pixels, with each view's corners in the order of the points."""
    pixels = pixels.copy()
    for camera, own in zip(rig, pixels, strict=True):
        seen = np.flatnonzero(np.isfinite(own).any(axis=(1, 2)))
        orders = np.array(board.turns)[_reprojection_errors(board, camera, points[seen], own[seen]).argmin(axis=0)]
        own[seen] = own[seen[:, None], orders]
    return pixels


def calibrate_from_board(board: Board, intrinsics: Rig, pixels: Floats, known: Sequence[bool]) -> Bundle:
    """Find the extrinsics in the frame of one camera, and refine the intrinsics that are not `known`.

    Args:
        pixels: (cameras, moments, corners, 4); NaN where unseen.
    """
    pixels = _prepared(board, pixels)
    seen = np.asarray(np.isfinite(pixels).any(axis=(2, 3)))
    chosen = []
    # Each camera brings its own quota of moments, so that one that rarely sees the board keeps all that it has.
    for own in seen:
        for moments in (np.flatnonzero(own & (seen.sum(axis=0) > 1)), np.flatnonzero(own & (seen.sum(axis=0) == 1))):
            if len(moments):
                distinct = moments[_distinct(pixels[:, moments], _MOST_MOMENTS // len(seen))]
                chosen += [*distinct, *_evenly_spaced(moments, LEAST_SHARED)]
    moments = np.unique(np.array(chosen, dtype=int))
    pixels, seen = pixels[:, moments], seen[:, moments]
    first = int((seen & (seen.sum(axis=0) > 1)).sum(axis=1).argmax())
    registered = {first: replace(intrinsics[first], rotation=np.eye(3), translation=np.zeros(3))}
    while rest := [view for view in range(len(intrinsics)) if view not in registered]:
        shared = seen & seen[list(registered)].any(axis=0)
        view = max(rest, key=lambda own: shared[own].sum())
        if shared[view].sum() < LEAST_SHARED:
            raise KinegraphError(
                f"{', '.join(intrinsics[own].name for own in rest)} and "
                f"{', '.join(c.name for c in registered.values())} "
                f"hardly ever see the {board} at the same time. Hold it where both see it, or lay it on the floor."
            )
        poses = [
            _in_world(board, list(registered.values()), pixels[list(registered), m])
            for m in np.flatnonzero(shared[view])
        ]
        registered[view] = _registered(board, intrinsics[view], np.array(poses), pixels[view, shared[view]])
    rig = Rig(tuple(registered[view] for view in range(len(intrinsics))))
    for rough, fixed in ((True, [True] * len(rig)), (False, known)):
        blocks = np.array([_in_world(board, rig.cameras, pixels[:, moment]) for moment in range(len(moments))])
        bundle = _adjusted(
            board, rig, _matched(board, rig, pixels, placed(board.points, blocks)), blocks, fixed, rough=rough
        )
        rig = bundle.rig
    return bundle
