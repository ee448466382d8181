import re

import cv2
import numpy as np
import pytest

from camera_sync.calibration.corners import find_corners
from camera_sync.calibration.sheet import PAPERS, write_sheet

PIXELS_PER_MM = 4


@pytest.mark.parametrize("paper", PAPERS)
def test_the_page_holds_the_board_at_true_scale(tmp_path, paper):
    board = write_sheet(tmp_path / "board.pdf", paper)
    text = (tmp_path / "board.pdf").read_text()
    millimetres = float(re.search(r"([\d.]+) 0 0 -[\d.]+ 0 [\d.]+ cm", text)[1]) * 25.4 / 72
    size = np.array(re.search(r"MediaBox \[0 0 (\S+) (\S+)\]", text).groups(), float) * 25.4 / 72
    assert size == pytest.approx(PAPERS[paper][0], abs=0.01)
    page = np.full((*(size[::-1] * PIXELS_PER_MM).astype(int), 3), 255, np.uint8)
    for box in np.array(re.findall(r"(\S+) (\S+) (\S+) (\S+) re", text), float) * millimetres * PIXELS_PER_MM:
        (left, top), (right, bottom) = np.round([box[:2], box[:2] + box[2:]]).astype(int)
        page[top:bottom, left:right] = 0
    corners = find_corners(board, cv2.GaussianBlur(page, (0, 0), 1)) / PIXELS_PER_MM
    assert corners - corners.mean(axis=0) == pytest.approx(1000 * board.points[:, :2], abs=0.2)
    assert f"--square {1000 * board.square:g}" in text
