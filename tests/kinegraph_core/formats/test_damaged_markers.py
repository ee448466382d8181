import numpy as np
import pytest

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.c3d import read_c3d, write_c3d
from kinegraph_core.formats.trc import read_trc, write_trc
from mangling import check_mangled, respellings

POINTS = joint_positions(STANDARD_BODY, np.zeros((4, POSE_SIZE))) + 1


@pytest.mark.parametrize(("write", "read"), [(write_c3d, read_c3d), (write_trc, read_trc)])
def test_damage_gives_an_error_or_a_sound_recording(tmp_path, write, read):
    write(path := tmp_path / "markers", JOINT_NAMES, POINTS, 60)
    for recording in check_mangled(read, path, path.read_bytes(), 150):
        assert recording.points.shape == (len(recording.times), len(recording.names), 3)
        assert (np.diff(recording.times) > 0).all() and not np.isinf(recording.points).any()


def test_a_trc_is_the_same_however_it_is_saved(tmp_path):
    write_trc(path := tmp_path / "mes repères.trc", JOINT_NAMES, POINTS, 60)
    text = path.read_text()
    for data in (text.upper().encode(), text.lower().encode(), *respellings(text).values()):
        path.write_bytes(data)
        np.testing.assert_allclose(read_trc(path).points, POINTS, atol=1e-6)


def test_a_small_trc_cannot_ask_for_a_huge_table(tmp_path):
    path = tmp_path / "a.trc"
    path.write_text("DataRate\tUnits\n60\tm\nFrame#\tTime" + "\tM\t\t" * 1000 + "\n1\t0" * 10_000)
    with pytest.raises(KinegraphError, match="limit of 20,000,000"):
        read_trc(path)


def test_every_marker_file_of_other_tools_loads(shared):
    files = {read_c3d: (shared / "formats").glob("*.c3d"), read_trc: (shared / "formats").glob("*.trc")}
    counts = sorted(len(read(path).names) for read, paths in files.items() for path in paths)
    assert counts == [21, 26, 41, 51, 54]
