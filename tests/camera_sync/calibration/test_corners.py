from dataclasses import replace

import cv2
import numpy as np
import pytest

from board_scene import film, three_cameras, waved
from camera_sync.calibration.board import Board
from camera_sync.calibration.carried_board import placed
from camera_sync.calibration.corners import find_corners
from camera_sync.calibration.recognition import recognize_board

CAMERA, POSES = three_cameras()[1], waved(np.array([0.0, 5.0]))
BOARDS = [
    Board(4, 5, 0.12, "DICT_4X4_1000", inverted=True),
    Board(5, 4, 0.14, "DICT_5X5_1000", 0.73, legacy=True),
    Board(6, 4, 0.12, "DICT_4X4_1000", 0.625),
]


@pytest.mark.parametrize("board", [*BOARDS, Board(7, 5, 0.08)], ids=str)
def test_corners_are_within_a_fraction_of_a_pixel(board):
    for image, truth in zip(film(CAMERA, board, POSES), CAMERA.project(placed(board.points, POSES)), strict=True):
        found = find_corners(board, image)
        assert np.isfinite(found).mean() > 0.8
        assert min(np.nanmean(np.linalg.norm(found[order] - truth, axis=1)) for order in board.turns) < 0.25


@pytest.mark.parametrize("board", BOARDS, ids=str)
def test_recognizes_the_layout(board):
    found = recognize_board(list(film(CAMERA, board, POSES)), board.square)
    assert replace(found, marker_share=board.marker_share) == board
    assert found.marker_share == pytest.approx(board.marker_share, abs=0.05)


def test_reads_the_mirrored_back_of_a_board():
    image = next(film(CAMERA, BOARDS[0], POSES))
    expected = find_corners(BOARDS[0], image) * (-1, 1) + (639, 0)
    assert find_corners(BOARDS[0], cv2.flip(image, 1)) == pytest.approx(expected, abs=0.1)
