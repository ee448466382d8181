import c3d
import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.c3d import read_c3d

POINTS = np.tile([(0.5, 1.2, 1.4), (0.6, 1.1, 0.05)], (60, 1, 1))


@pytest.fixture
def path(tmp_path):
    rows = np.dstack([1000 * POINTS, np.zeros((60, 2, 2))]).astype(np.float32)
    rows[3, 1, 3] = -1
    writer = c3d.Writer(point_rate=120)
    writer.add_frames([(points, np.empty((0, 0))) for points in rows])
    writer.set_point_labels(["a:LSHO", "a:LTOE"])
    with (tmp_path / "take.c3d").open("wb") as file, pytest.warns(UserWarning, match="analog"):
        writer.write(file)
    return tmp_path / "take.c3d"


def test_a_negative_residual_is_a_gap(path):
    markers, expected = read_c3d(path), POINTS.copy()
    expected[3, 1] = np.nan
    assert markers.names == ("LSHO", "LTOE") and markers.times[-1] == pytest.approx(59 / 120)
    np.testing.assert_allclose(markers.points, expected, atol=1e-6)


def test_a_file_that_is_cut_short_gives_what_it_has_or_one_line(path, caplog):
    data = path.read_bytes()
    path.write_bytes(data[:-1024])
    assert 0 < len(read_c3d(path).times) < 60 and "of its 60 frames" in caplog.text
    for damaged in (b"", data[:600], b"not markers" * 200):
        path.write_bytes(damaged)
        with pytest.raises(KinegraphError, match="Export it again"):
            read_c3d(path)


def test_files_of_other_programs(shared):
    shapes = {"cmu_02_01": (343, 41, 3), "optotrak": (29, 54, 3), "pyc3d_written": (450, 26, 3)}
    files = {name: read_c3d(shared / "formats" / f"{name}.c3d") for name in shapes}
    assert {name: markers.points.shape for name, markers in files.items()} == shapes
    assert files["cmu_02_01"].names[0] == "LBWT"
    np.testing.assert_allclose(files["cmu_02_01"].points[0, 0], (-1.7795, 0.6506, 0.9376), atol=1e-4)
