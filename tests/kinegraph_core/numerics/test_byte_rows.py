import numpy as np
import pytest

from kinegraph_core.numerics.byte_rows import copy_box, marked


@pytest.mark.parametrize("length", [0, 1, 63, 64, 65, 200])
@pytest.mark.parametrize("share", [0.1, 1.0])
def test_marked_bytes_are_those_that_numpy_finds(length, share):
    random = np.random.default_rng(0)
    row = (random.integers(1, 256, length) * (random.random(length) < share)).astype(np.uint8)
    assert marked(row).tolist() == np.flatnonzero(row).tolist()


@pytest.mark.parametrize("repeats", [1, 2, 4])
def test_a_box_is_copied_from_repeated_rows(repeats):
    plane, out = np.arange(240, dtype=np.uint8).reshape(12, 20), np.empty((9, 13), np.uint8)
    copy_box(plane, 7, 3, repeats, out)
    assert np.array_equal(out, plane.repeat(repeats, axis=0)[3:12, 7:])
