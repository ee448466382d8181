"""Finds a plain chessboard in an image, and tells its ends apart by the colours of its squares."""

import cv2
import numpy as np

from camera_sync.calibration.board import Board
from kinegraph_core.arrays import Floats, Image

# The quick search uses images of at most this side, since it is slow where there is no board.
_QUICK_SIDE = 1280
# The thorough search finds squares down to about 5 pixels. It takes a second for 1920x1080, and so has a limit too.
_THOROUGH_SIDE = 2560
# Beyond a board's edge, squares that alternate with this fraction of its contrast show that the board is larger.
_CONTINUING_CONTRAST = 0.5


def search_quickly(board: Board, grey: Image) -> Floats | None:
    """(rows, columns, 2): the inner corners to about a pixel, if the squares are about 15 pixels or more."""
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
    small, scale = _at_most(grey, _QUICK_SIDE)
    found, corners = cv2.findChessboardCorners(small, (board.columns - 1, board.rows - 1), flags=flags)
    return _ordered(board, grey, (corners + 0.5) / scale - 0.5) if found else None


def search_thoroughly(board: Board, grey: Image, near: Floats | None = None) -> Floats | None:
    """The same for small squares too, to a fraction of a pixel; only about the (corners, 2) `near`, if given."""
    low, high = np.zeros(2, int), np.array(grey.shape[::-1])
    if near is not None:
        margin = np.ptp(near, axis=0).max()
        low, high = (np.clip(end, low, high).astype(int) for end in (near.min(0) - margin, near.max(0) + margin))
    small, scale = _at_most(grey[low[1] : high[1], low[0] : high[0]], _THOROUGH_SIDE)
    flags = cv2.CALIB_CB_EXHAUSTIVE | cv2.CALIB_CB_ACCURACY
    found, corners = cv2.findChessboardCornersSB(small, (board.columns - 1, board.rows - 1), flags=flags)
    return _ordered(board, grey, (corners + 0.5) / scale - 0.5 + low) if found else None


def _at_most(grey: Image, side: int) -> tuple[Image, float]:
    scale = min(1.0, side / max(grey.shape))
    return cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), scale


def _ordered(board: Board, grey: Image, corners: Floats) -> Floats | None:
    """The corners as seen from the front, with a dark square first where a turn allows it.

    None if they are only a part of a larger board, since each camera might then find another part.
    """
    grid = np.reshape(corners, (board.rows - 1, board.columns - 1, 2)).astype(float)
    if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:
        grid = grid[:, ::-1]
    homography = cv2.findHomography(board.grid, grid.reshape(-1, 2))[0]
    if homography is None:
        return None
    # The brightness at the centre of each square, and of one more ring of squares around the board.
    rows, columns = np.mgrid[-1 : board.rows + 1, -1 : board.columns + 1]
    centres = cv2.perspectiveTransform(np.dstack([columns, rows]) + 0.5, homography).astype(np.float32)
    shades = cv2.remap(grey, centres[..., 0], centres[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    signed = shades * np.where((rows + columns) % 2, 1.0, -1.0)
    # The sum of two neighbours is the contrast between them, and positive if the first square is a dark one.
    contrast = np.median(signed[1:-1, 1:-2] + signed[1:-1, 2:-1])
    for edge in (signed[0], signed[-1], signed[:, 0], signed[:, -1]):
        if ((edge[1:-2] + edge[2:-1]) * np.sign(contrast) > _CONTINUING_CONTRAST * abs(contrast)).all():
            return None
    if contrast < 0 and (board.rows + board.columns) % 2:
        return grid[::-1, ::-1]
    if contrast < 0 and board.rows == board.columns and board.rows % 2 == 0:
        return np.rot90(grid)
    return grid
