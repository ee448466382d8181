"""Tells from a few images which ChArUco board they show: all but the size of its squares."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import cv2
import numpy as np

from camera_sync.calibration.aruco import DICTIONARIES, Markers, find_markers
from camera_sync.calibration.board import SIDE_RANGE, Board
from camera_sync.calibration.corners import fitting_markers
from kinegraph_core.arrays import Image

# Clutter passes for a marker or two, but not for this many.
_LEAST_MARKERS = 4
# So many images with markers decide the layout.
_VIEWS = 6
_MARKER_SHARES = np.arange(0.4, 0.91, 0.01)


def recognize_board(images: Sequence[Image], square: float) -> Board | None:
    """None if no image shows a ChArUco board."""
    greys = [cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in images]
    for dictionary, inverted in product(DICTIONARIES, (False, True)):
        found = (find_markers(grey, dictionary, inverted=inverted) for grey in greys)
        views = sorted((markers for markers in found if len(markers) >= _LEAST_MARKERS), key=len, reverse=True)
        if views and (board := _layout(Board(*SIDE_RANGE, square, dictionary, inverted=inverted), views)):
            return board
    return None


def _layout(kind: Board, views: list[Markers]) -> Board | None:
    best = views[:_VIEWS]
    options = [
        replace(kind, columns=columns, legacy=legacy)
        for columns in range(SIDE_RANGE[0], SIDE_RANGE[1] + 1)
        for legacy in (False, True)
    ]
    board = max(options, key=lambda option: sum(len(fitting_markers(option, markers)) for markers in best))
    fitting = [own for markers in views if len(own := fitting_markers(board, markers)) >= _LEAST_MARKERS]
    if not fitting:
        return None
    last = max(max(markers) for markers in fitting)
    board = replace(board, rows=max(int(board.marker_centres[last, 1]) + 1, SIDE_RANGE[0]))
    shares = (replace(board, marker_share=round(float(share), 2)) for share in _MARKER_SHARES)
    return min(shares, key=lambda option: sum(_homography_residual(option, markers) for markers in fitting[:_VIEWS]))


def _homography_residual(board: Board, markers: Markers) -> float:
    on_board, pixels = board.marker_corners[list(markers)].reshape(-1, 2), np.concatenate(list(markers.values()))
    homography = cv2.findHomography(on_board, pixels)[0]
    return float(np.abs(cv2.perspectiveTransform(on_board[None], homography)[0] - pixels).mean())
