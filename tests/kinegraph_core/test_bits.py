import numpy as np

from kinegraph_core.bits import next_other


def test_scans_stop_at_every_byte_that_differs():
    row = np.full(43, 7, np.uint8)
    row[[0, 8, 9, 31, 42]] = 0
    assert [next_other(row, start, 7) for start in (0, 1, 9, 10, 32, 43)] == [0, 8, 9, 31, 42, 43]
    assert next_other(row[:42], 32, 7) == 42
