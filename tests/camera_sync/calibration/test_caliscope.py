from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from camera_sync.calibration.board import Board
from camera_sync.calibration.caliscope import read_board, read_frame_times
from kinegraph_core.errors import KinegraphError

BOARD = 'columns = 5\nrows = 4\ndictionary = "DICT_5X5_50"\nsquare_size_override_cm = 6.0\nlegacy_pattern = true\n'
TIMES = "sync_index,cam_id,frame_time\n7,1,10.25\n7,0,10.0\n8,0,10.5\n8,1,10.75\n"
VIDEOS = [Path("cam_0.mp4"), Path("cam_1.mp4")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_both_files(tmp_path, encoding):
    (tmp_path / "a").write_text(BOARD, encoding, newline="\r\n")
    (tmp_path / "b").write_text(TIMES.upper().replace(",", "\t") + "\n", encoding)
    assert read_board(tmp_path / "a") == Board(5, 4, 0.06, "DICT_5X5_1000", legacy=True)
    assert np.array(read_frame_times(tmp_path / "b", VIDEOS)).tolist() == [[0, 0.5], [0.25, 0.75]]


def test_mangled_files_give_a_result_or_a_clear_error(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "file"
    for _ in range(80):
        for text in (BOARD, TIMES):
            first, last = np.sort(rng.integers(len(text), size=2))
            path.write_text(text[:first] + rng.choice(["", "nan", '"', "[", "-", "9" * 400, "\n"]) + text[last:])
            with suppress(KinegraphError):
                assert np.isfinite(read_board(path).points).all()
            with suppress(KinegraphError):
                assert np.isfinite(np.concatenate(read_frame_times(path, VIDEOS))).all()
