"""Finds a board's corners in an image, to a fraction of a pixel.

OpenCV's `CharucoDetector` is about as accurate, 0.06 px against 0.04 px (benchmarks/own_code_ros.py). But it is missing
from OpenCV 4.6, which ROS 2 Jazzy comes with, so calibration would not work there.
"""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from camera_sync.calibration.aruco import Markers, find_markers
from camera_sync.calibration.board import Board
from camera_sync.calibration.chessboard import search_quickly, search_thoroughly
from kinegraph_core.arrays import Floats, Image

# Fewer corners than this fix a board's pose too loosely.
LEAST_CORNERS = 6
# The RANSAC threshold for the board's homography, in marker side lengths. A marker beyond it is a false detection.
_RANSAC_THRESHOLD = 0.35
# A corner that sub-pixel refinement moves further than this, in squares, is occluded or blurred.
_LARGEST_MOVE = 0.08
# While no chessboard is in view, the slow search of the whole image waits ever longer, up to this many frames.
_LONGEST_WAIT = 20
_PRECISION = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 0.005)


def find_corners(board: Board, image: Image) -> Floats:
    """(corners, 2) pixels; NaN for those not seen. A chessboard's come in any of `board.turns`."""
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    if board.dictionary is None:
        return _chessboard_corners(board, grey)
    for mirrored in (False, True):
        markers = find_markers(grey, board.dictionary, inverted=board.inverted, mirrored=mirrored)
        pixels = _between_markers(board, grey, fitting_markers(board, markers))
        if fixes_a_pose(board, pixels):
            return pixels
    return np.full_like(board.grid, np.nan)


def follow_corners(board: Board, images: Iterable[Image]) -> Iterator[Floats]:
    """`find_corners` for each frame of a video, with a slower search for a chessboard that is too small for it."""
    last, missed, due = None, 0, 0
    for image in images:
        pixels = find_corners(board, image)
        if board.dictionary is None and np.isnan(pixels).all():
            grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
            grid = None if last is None else search_thoroughly(board, grey, last)
            if grid is None and missed >= due:
                grid, due = search_thoroughly(board, grey), missed + min(missed + 1, _LONGEST_WAIT)
            pixels = pixels if grid is None else grid.reshape(-1, 2)
        last, missed, due = (pixels, 0, 0) if np.isfinite(pixels).all() else (None, missed + 1, due)
        yield pixels


def fixes_a_pose(board: Board, pixels: Floats) -> bool:
    """Whether enough corners are seen, and more than one of them lies off any row or column."""
    seen = board.grid[np.isfinite(pixels[:, 0])].astype(int)
    enough = len(seen) >= min(LEAST_CORNERS, len(board.grid))
    return enough and all(np.bincount(axis).max() < len(seen) - 1 for axis in seen.T)


def fitting_markers(board: Board, markers: Markers) -> Markers:
    """The markers that are inliers of a homography from the board's layout."""
    ids = [marker for marker in markers if marker < len(board.marker_centres)]
    if len(ids) < 2:
        return {}
    pixels, on_board = np.array([markers[marker] for marker in ids]), board.marker_corners[ids].reshape(-1, 2)
    limit = _RANSAC_THRESHOLD * float(np.median(np.linalg.norm(pixels - np.roll(pixels, 1, axis=1), axis=-1)))
    homography, inliers = cv2.findHomography(on_board, pixels.reshape(-1, 2), cv2.RANSAC, limit, maxIters=60)
    if homography is None:
        return {}
    return {marker: markers[marker] for marker, fits in zip(ids, inliers.reshape(-1, 4), strict=True) if fits.all()}


def _between_markers(board: Board, grey: Image, markers: Markers) -> Floats:
    found = np.full_like(board.grid, np.nan)
    if len(markers) < 2:
        return found
    ids, pixels = np.array(list(markers)), np.array(list(markers.values()))
    for index, corner in enumerate(board.grid):
        distances = np.linalg.norm(board.marker_centres[ids] - corner, axis=1)
        near = np.argsort(distances)[:3]
        if distances[near[0]] > 1:
            continue
        # From the nearest markers only, because lens distortion bends the whole board.
        homography = cv2.findHomography(board.marker_corners[ids[near]].reshape(-1, 2), pixels[near].reshape(-1, 2))[0]
        if homography is None:
            continue
        guess, *beside = cv2.perspectiveTransform((corner + np.array([(0, 0), (1, 0), (0, 1)]))[None], homography)[0]
        sides = np.linalg.norm(beside - guess, axis=1)
        # The window has to stay clear of the markers.
        refined = _refined(grey, guess, sides.mean() * (1 - board.marker_share) / 2)
        if np.linalg.norm(refined - guess) < max(_LARGEST_MOVE * sides.mean(), 1.5):
            found[index] = refined
    return found


def _refined(grey: Image, guess: Floats, radius: float) -> Floats:
    half = int(np.clip(round(radius), 2, 12))
    if not ((guess > half) & (guess < np.array(grey.shape[::-1]) - half - 1)).all():
        return np.full(2, np.nan)
    start = guess.astype(np.float32).reshape(1, 1, 2)
    refined = cv2.cornerSubPix(grey, start.copy(), (half, half), (-1, -1), _PRECISION)
    # OpenCV hands the guess back where it finds no corner.
    return np.full(2, np.nan) if (refined == start).all() else refined.ravel().astype(float)


def _chessboard_corners(board: Board, grey: Image) -> Floats:
    if (grid := search_quickly(board, grey)) is None:
        return np.full_like(board.grid, np.nan)
    side = min(np.linalg.norm(np.diff(grid, axis=axis), axis=-1).min() for axis in (0, 1))
    guesses = grid.reshape(-1, 2)
    refined = np.array([_refined(grey, guess, side / 3) for guess in guesses])
    return np.where(np.isfinite(refined), refined, guesses)


def turned_alike(board: Board, pixels: Floats) -> Floats:
    """A chessboard's corners (frames, corners, 2), each frame's in the order that is nearest to the last one's."""
    out, last = pixels.copy(), None
    for frame in np.flatnonzero(np.isfinite(pixels).all(axis=(1, 2))):
        if last is not None:
            out[frame] = pixels[
                frame, board.turns[np.argmin([np.var(pixels[frame, o] - last, 0).sum() for o in board.turns])]
            ]
        last = out[frame]
    return out
