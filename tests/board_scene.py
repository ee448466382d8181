"""Cameras with known lenses that film a board, for the tests of calibration."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from camera_sync.calibration.aruco import marker_cells
from camera_sync.calibration.carried_board import placed
from kinegraph_core.geometry.camera import Camera, Rig

# Pixels to a square of the printed board.
PRINT = 48


def three_cameras(*, fisheye=False):
    places = [(1.5, -0.7, 1.5), (1.6, 0.1, 1.1), (1.3, 0.9, 1.7)]
    cameras = [
        Camera.looking_at(f"cam{n}", place, (0, 0, 0.6), size=(640, 480), focal=(330 if fisheye else 480) + 30 * n)
        for n, place in enumerate(places)
    ]
    distortion = np.array([0.04, -0.01, 0, 0] if fisheye else [-0.15, 0.03, 0, 0, 0])
    return Rig(tuple(replace(camera, distortion=distortion, fisheye=fisheye) for camera in cameras))


def waved(times):
    """(times, 6) poses of a board that faces the cameras and is waved about."""
    waves = np.sin(np.outer(times, [1.9, 1.3, 0.7, 0.9, 1.5, 2.3]) + np.arange(6))
    facing = Rotation.from_matrix([[0, 0, -1], [1, 0, 0], [0, -1, 0]])
    turns = Rotation.from_rotvec(waves[:, :3] * (0.6, 0.4, 0.45) - (0, 0.3, 0)) * facing
    return np.c_[turns.as_rotvec(), waves[:, 3:] * (0.3, 0.4, 0.25) + (0.1, 0, 0.75)]


def lying(count):
    return np.tile([np.pi, 0, 0, 0.1, 0, 0], (count, 1))


def printed(board):
    """With a margin of one square."""
    sheet = np.full(((board.rows + 2) * PRINT, (board.columns + 2) * PRINT), 255, np.uint8)
    squares = (np.indices((board.rows, board.columns)).sum(axis=0) + board.legacy) % 2
    sheet[PRINT:-PRINT, PRINT:-PRINT] = 255 * np.kron(squares, np.ones((PRINT, PRINT)))
    side = round(PRINT * board.marker_share)
    for marker, corners in enumerate(board.marker_corners if board.dictionary else ()):
        x, y = np.round((corners[0] + 1) * PRINT).astype(int)
        cells = marker_cells(board.dictionary, marker)
        sheet[y : y + side, x : x + side] = cv2.resize(cells, (side, side), interpolation=cv2.INTER_NEAREST)
    return 255 - sheet if board.inverted else sheet


def film(camera, board, poses):
    """An image for each pose."""
    pixels = np.moveaxis(np.indices(camera.size[::-1], dtype=float)[::-1], 0, -1)
    flat, sheet = camera.normalize(pixels).astype(np.float32), cv2.GaussianBlur(printed(board), (0, 0), 1.2)
    for pose in poses:
        origin, x, y = placed(np.eye(3, k=-1) * board.square / PRINT, pose[None])[0] @ camera.rotation.T
        homography = np.linalg.inv(np.c_[x - origin, y - origin, origin + camera.translation])
        lookup = cv2.perspectiveTransform(flat, homography) + (np.float32(sheet.shape[::-1]) - 1) / 2
        yield cv2.cvtColor(cv2.remap(sheet, lookup, None, cv2.INTER_LINEAR, borderValue=120), cv2.COLOR_GRAY2BGR)


def differences(rig, truth):
    """The largest error of a camera's place, in metres, and of its direction, in degrees, after a rigid alignment."""
    turn = Rotation.from_matrix([b.rotation.T @ a.rotation for a, b in zip(rig, truth, strict=True)])
    gaps = turn.mean().apply([own.position for own in rig]) - [own.position for own in truth]
    angles = (turn * turn.mean().inv()).magnitude()
    return np.linalg.norm(gaps - gaps.mean(axis=0), axis=1).max(), np.degrees(angles.max())
