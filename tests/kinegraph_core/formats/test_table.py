"""The shared reader of tables, through the formats that use it."""

import contextlib

import numpy as np
import pytest

from kinegraph.evaluation.table import read_points
from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keypoints_csv import CsvClip, TrcClip
from kinegraph_core.formats.trc import read_trc
from marker_files import trc_text

KNEE = KEYPOINT_INDEX["left_knee"]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table").write_text(text)
        return tmp_path / "table"

    return save


def clip(path):
    return CsvClip(path, (640, 480), 30.0)


def test_any_locale_gives_the_same_points(saved, caplog):
    rng = np.random.default_rng(0)
    for _ in range(150):
        separator, (decimal, group) = rng.choice(list(",;\t|")), rng.choice([".,", ",.", ". ", ", ", ".'"])
        digits, (unit, scale) = rng.integers(5), [("s", 1), ("ms", 1e3), ("ns", 1e9)][rng.integers(3)]
        points, times = rng.uniform(-1500, 1500, (8, 3)).round(digits), np.arange(8) / 25
        marks = str.maketrans({".": str(decimal), ",": str(group)})
        rows = [
            [f"{time * scale:,.2f}".translate(marks), *(f"{value:,.{digits}f}".translate(marks) for value in point)]
            for time, point in zip(times, points, strict=True)
        ]
        rows[3][1:], points[3] = [rng.choice(["", "0", "NaN", "#N/A", "-9999"])] * 3, np.nan
        rows.insert(0, [f"Time [{unit}]", *(f"hip_{axis} (mm)" for axis in "xyz")])
        found = read_points(saved("A title\n" + "".join(separator.join(f'"{c}"' for c in row) + "\n" for row in rows)))
        np.testing.assert_allclose(found[1], times)
        np.testing.assert_allclose(found[2][:, 0], points / 1000)
    assert not caplog.text


def test_damage_gives_points_or_a_clear_error(saved):
    rng = np.random.default_rng(1)
    text = "time,LHip_x,LHip_y,LHip_z\n0,100.5,200,3\n0.1,101,201,4\n0.2,102,202,5\n"
    trc = trc_text("ab", rng.uniform(0, 900, (3, 2, 3)))
    for original, reader in ((text, read_points), (text, clip), (trc, read_trc)) * 100:
        letters = list(original)
        for at in rng.integers(len(letters), size=2):
            letters[at] = rng.choice([*',;."\n\t#:- ', "", "e999", "nan", ",000"])
        with contextlib.suppress(KinegraphError):
            reader(saved("".join(letters)))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0;1,321;167;348\n", "decimals or thousands"),
        ("0;1,321;0.1673;0.3478\n", "decimals or thousands"),
        ("0;1_0;2;3\n", "'1_0'"),
        ("#REF!;1;2;3\n", "#REF"),
        ("0;1;2;3" + "\n" * 4_000_001, "more than"),
    ],
    ids=lambda value: value[:22],
)
def test_doubt_is_explained(saved, rows, cause):
    with pytest.raises(KinegraphError, match=cause):
        read_points(saved("time;a_x;a_y;a_z\n" + rows))


@pytest.mark.parametrize(
    ("title", "cells", "warning"),
    [
        ("frame_nr", "0 3 6", ""),
        ("timestamp", "0 0.1 0.2", ""),
        ("timeMs", "0 100 200", ""),
        ("Time", "0:00:00.0 0:00:00.1 0:00:00.2", ""),
        ("time", "0 100 200", "read in ms"),
        ("stamp", "1700000000.0 1700000000.1 1700000000.2", "first frame"),
    ],
)
def test_any_time_column_gives_the_frames(saved, caplog, title, cells, warning):
    found = clip(saved(f"{title},LKnee_x,LKnee_y\n" + "".join(f"{cell},310,220\n" for cell in cells.split())))
    assert [frame for frame in range(9) if found.people(frame)] == [0, 3, 6]
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("titles", "named"),
    [
        ("bild,LKnee_x,LKnee_y,LEye_x,LEye_y", "'bild'"),
        ("frame,LKnee_x,LKnee_y,left_ankel_x,left_ankel_y", "leftankel"),
        ("frame,LKnee_x,LKnee_y,LKnee_confidance,LKnee_z", "LKnee_confidance"),
        ("frame,knee2_x,knee2_y,knee1_x,knee1_y", "2 for the left"),
    ],
)
def test_what_is_unused_or_assumed_is_named(saved, caplog, titles, named):
    found = clip(saved(f"{titles}\n0,310,220,50,60\n3,310,220,50,60\n"))
    assert found.people(0)[0][KNEE, 0] == 310
    assert len(caplog.records) == 1 and named in caplog.text


def test_a_trc_file_in_pixels_holds_keypoints(saved):
    path = saved(trc_text(["LKnee", "Neck"], np.tile([(310.0, 220, 0), (300, 90, 0)], (3, 1, 1)), unit="m", fps=30))
    assert TrcClip([path], (640, 480), 30).people(2)[0][KNEE].tolist() == [310, 220, 1]
    with pytest.raises(KinegraphError, match="--keypoint-files"):
        read_trc(path)
