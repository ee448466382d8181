"""A board in somebody's hands, as bundle adjustment sees it.

Cameras without a common trigger expose at different instants, and their rows one after another. At the speed of a hand
that moves a corner by ten times its noise, which a plain adjustment would blame on the lenses.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from camera_sync.calibration.board import Board
from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.camera import Rig

# Seconds: a camera's steady delay, and the time in which it reads its rows.
_DELAY, _READOUT = 0.03, 0.02
# A speed that is taken from neighbouring frames is off by this share, in any direction.
_SPEED_DOUBT = 0.5
# Printers stretch a sheet by about this share, and it bows or twists by this share of its size.
_STRETCH, _BOW = 0.002, 0.003


def placed(points: Floats, poses: Floats) -> Floats:
    """From (corners, 3) and (moments, 6) rotation vectors and shifts to (moments, corners, 3)."""
    return points @ Rotation.from_rotvec(poses[:, :3]).as_matrix().transpose(0, 2, 1) + poses[:, None, 3:]


class CarriedBoard:
    """A block is the board's pose. The traits are the sheet's shape, and each camera's delay and readout time.

    Args:
        views: (cameras, moments, corners, 4): pixels, and pixels a second; NaN where unknown.
        noise: Of each camera's corners, in pixels.
        jitter: The error of a single frame's time in each camera, in seconds.
    """

    def __init__(self, board: Board, rig: Rig, views: Floats, noise: Floats, jitter: Floats) -> None:
        deviations = np.r_[_STRETCH, np.full(3, _BOW), np.repeat([_DELAY * (len(rig) > 1), _READOUT], len(rig))]
        self.traits = np.zeros(len(deviations)), deviations
        self._flat, self._noise = board.points, noise[:, None, None]
        x, y, zero = board.points.T
        bows = [(zero, zero, bow / np.abs(board.points).max()) for bow in (x * x, x * y, y * y)]
        self._shapes = np.array([(x, -y, zero), *bows]).transpose(2, 1, 0)
        seen = np.isfinite(views[..., :1])
        self._speeds = np.nan_to_num(views[..., 2:]) * seen
        self._rows = np.nan_to_num(views[..., 1:2] / np.array([c.size[1] for c in rig])[:, None, None, None] - 0.5)
        # The ways in which a wrong time shifts a whole view. Errors along them count for less.
        speed = np.linalg.norm(self._speeds, axis=-1, keepdims=True).max(axis=2, keepdims=True)
        slips = np.stack([self._speeds, *(_SPEED_DOUBT * speed * seen * axis for axis in np.eye(2))], axis=-1)
        slips = slips.reshape(*views.shape[:2], -1, 3) * (jitter / noise)[:, None, None, None]
        self._slips, sizes, _ = np.linalg.svd(slips, full_matrices=False)
        self._forgiven = (1 - 1 / np.sqrt(1 + sizes**2))[..., None]

    def points(self, traits: Floats, blocks: Floats) -> Floats:
        return placed(self._flat + self._shapes @ traits[:4], blocks)

    def lags(self, traits: Floats) -> Floats:
        """(cameras, moments, corners, 2): how far the corners had moved on when they were exposed, in pixels."""
        delays, readouts = traits[4:].reshape(2, -1, 1, 1, 1)
        return self._speeds * (delays + readouts * self._rows)

    def residuals(self, traits: Floats, points: Floats, errors: Floats) -> Floats:
        rows = ((errors + self.lags(traits)).reshape(*errors.shape[:2], -1) / self._noise)[..., None]
        rows -= self._slips @ (self._forgiven * (self._slips.swapaxes(2, 3) @ rows))
        return np.hstack(list(rows[..., 0]))
