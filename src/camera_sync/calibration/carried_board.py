"""The model of a hand-held board for bundle adjustment, with unsynchronized cameras and rolling shutters.

Cameras without a common trigger expose at different instants, and their rows one after another. At the speed of a hand
that moves a corner by ten times its noise, which a plain adjustment would absorb into the intrinsics.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from camera_sync.calibration.board import Board
from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.camera import Rig

# Seconds: the prior sigmas of a camera's time offset and of its rolling-shutter readout time.
_DELAY, _READOUT = 0.03, 0.02
# A velocity from finite differences is off by this fraction, in any direction.
_SPEED_SIGMA = 0.5
# Printers stretch a sheet by about this fraction, and it bows or twists by this fraction of its size.
_STRETCH, _BOW = 0.002, 0.003


def placed(points: Floats, poses: Floats) -> Floats:
    """From (corners, 3) and (moments, 6) rotation vectors and translations to (moments, corners, 3)."""
    return points @ Rotation.from_rotvec(poses[:, :3]).as_matrix().transpose(0, 2, 1) + poses[:, None, 3:]


class CarriedBoard:
    """A block is the board's pose. The constants are the sheet's shape, and each camera's delay and readout time.

    Args:
        views: (cameras, moments, corners, 4): pixels, and pixels a second; NaN where unknown.
        noise: Of each camera's corners, in pixels.
        jitter: The error of a single frame's time in each camera, in seconds.
    """

    def __init__(self, board: Board, rig: Rig, views: Floats, noise: Floats, jitter: Floats) -> None:
        deviations = np.r_[_STRETCH, np.full(3, _BOW), np.repeat([_DELAY * (len(rig) > 1), _READOUT], len(rig))]
        self.constants = np.zeros(len(deviations)), deviations
        self._flat, self._noise = board.points, noise[:, None, None]
        x, y, zero = board.points.T
        bows = [(zero, zero, bow / np.abs(board.points).max()) for bow in (x * x, x * y, y * y)]
        self._shapes = np.array([(x, -y, zero), *bows]).transpose(2, 1, 0)
        seen = np.isfinite(views[..., :1])
        self._speeds = np.nan_to_num(views[..., 2:]) * seen
        self._rows = np.nan_to_num(views[..., 1:2] / np.array([c.size[1] for c in rig])[:, None, None, None] - 0.5)
        # A timing error shifts a whole view along these directions, so residuals along them are down-weighted.
        speed = np.linalg.norm(self._speeds, axis=-1, keepdims=True).max(axis=2, keepdims=True)
        directions = np.stack([self._speeds, *(_SPEED_SIGMA * speed * seen * axis for axis in np.eye(2))], axis=-1)
        directions = directions.reshape(*views.shape[:2], -1, 3) * (jitter / noise)[:, None, None, None]
        self._timing_directions, sizes, _ = np.linalg.svd(directions, full_matrices=False)
        self._attenuation = (1 - 1 / np.sqrt(1 + sizes**2))[..., None]

    def points(self, constants: Floats, blocks: Floats) -> Floats:
        return placed(self._flat + self._shapes @ constants[:4], blocks)

    def lags(self, constants: Floats) -> Floats:
        """(cameras, moments, corners, 2): how far the corners had moved on when they were exposed, in pixels."""
        delays, readouts = constants[4:].reshape(2, -1, 1, 1, 1)
        return self._speeds * (delays + readouts * self._rows)

    def residuals(self, constants: Floats, points: Floats, errors: Floats) -> Floats:
        rows = ((errors + self.lags(constants)).reshape(*errors.shape[:2], -1) / self._noise)[..., None]
        rows -= self._timing_directions @ (self._attenuation * (self._timing_directions.swapaxes(2, 3) @ rows))
        return np.hstack(list(rows[..., 0]))
