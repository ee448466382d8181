import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.trc import read_trc
from marker_files import trc_text, y_up

NAMES = ("LSHO", "RSHO", "LTOE")
POINTS = np.array([(0.5, 1.2, 1.4), (0.5, 0.9, 1.4), (0.6, 1.1, 0.05)]) + np.arange(4)[:, None, None] * (0.01, 0, 0)
TEXT = trc_text(NAMES, 1000 * POINTS)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "take.trc").write_text(text, encoding)
    return read_trc(tmp_path / "take.trc")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT.replace("\n", "\t\r\n"), "utf-16"),
        (trc_text(NAMES, y_up(POINTS), unit="m", separator=","), "utf-8-sig"),
        (trc_text(NAMES, POINTS * (100, -100, -100), unit="Centimeters", separator=" "), "utf-8"),
        (trc_text([f"Åsa:{name}" for name in NAMES], 1000 * POINTS, separator=";").replace(".", ","), "utf-8"),
    ],
    ids=["plain", "windows", "y up", "z down", "spreadsheet"],
)
def test_every_spelling_gives_metres_with_z_up(tmp_path, text, encoding):
    markers = read(tmp_path, text, encoding)
    assert markers.names == NAMES
    np.testing.assert_allclose(markers.points, POINTS, atol=1e-6)
    np.testing.assert_allclose(markers.times, np.arange(4) / 60)


def test_without_telling_names_the_floor_shows_which_way_is_up(tmp_path):
    for points in (POINTS, y_up(POINTS)):
        np.testing.assert_allclose(read(tmp_path, trc_text("abc", points, unit="m")).points, POINTS, atol=1e-6)


def test_gaps_and_missing_rows(tmp_path):
    points = 1000 * POINTS
    points[0, 1], points[1, 2], points[3, 0, 1] = 0, np.nan, np.nan
    lines = trc_text(NAMES, points).splitlines()
    markers = read(tmp_path, "\n".join(line.rstrip() for line in lines[:8] + lines[9:]))
    assert np.isnan(markers.points).all(axis=-1).tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    np.testing.assert_allclose(markers.times, np.array([0, 1, 3]) / 60)


def test_props_and_unlabelled_points_are_left_out(tmp_path, caplog):
    labels = ["bat:tip", "*4", *(f"a:{name}" for name in NAMES)]
    markers = read(tmp_path, trc_text(labels, 1000 * POINTS[:, [2, 2, 0, 1, 2]]))
    assert markers.names == NAMES and "'bat'" in caplog.text
    np.testing.assert_allclose(markers.points, POINTS, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lacks the lines"),
        (TEXT[: TEXT.index("\n1\t")], "no frames"),
        (TEXT.replace("\tmm", "\tcubits"), "'cubits'"),
        (TEXT.replace("\tmm", "\tm"), "span"),
        (TEXT.replace("\n60", "\n0"), "DataRate"),
        (TEXT.replace("510.0000", "five", 1), "Line 8 .* 'five'"),
        (TEXT.replace("3\t0.03", "2\t0.02"), "line 9 .* does not rise"),
        (TEXT.replace("\tLTOE", ""), "more numbers than 2 markers"),
        (trc_text(NAMES, 0 * POINTS), "no position"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(KinegraphError, match=cause):
        read(tmp_path, text)


def test_files_of_other_programs(shared):
    markers = read_trc(shared / "formats" / "pose2sim_balancing.trc")
    assert markers.points.shape == (100, 21, 3)
    np.testing.assert_allclose(markers.points[0, 0], (-0.0650, 1.4006, 0.9015), atol=1e-4)
    markers = read_trc(shared / "formats" / "pyomeca_markers.trc")
    np.testing.assert_allclose(markers.points[0, 0], (0.7337, 0.0810, 0.1919), atol=1e-4)
