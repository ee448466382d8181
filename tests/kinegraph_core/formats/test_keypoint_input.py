"""What the readers of 2D joints have in common: any way of saving, limits, and damage."""

import json

import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keypoints_csv import CsvClip
from kinegraph_core.formats.marks import read_marks
from kinegraph_core.formats.openpose import OpenPoseClip
from mangling import check_mangled, respellings

JOINTS = [value for joint in range(17) for value in (100 + joint, 50 + 20 * joint, 0.9)]


def read_json(path):
    return np.array(OpenPoseClip([path]).people(0))


def read_csv(path):
    return np.array(CsvClip(path, (640, 480), 30.0).people(1))


SAMPLES = {
    "json": (read_json, json.dumps({"people": [{"pose_keypoints_2d": JOINTS}]}, indent=1)),
    "wide csv": (read_csv, "time, left_knee_x, left_knee_y, left_knee_c\n0, 150, 110, 1\n0.033, 160, 120, 0.5\n"),
    "long csv": (read_csv, "frame,joint,x,y\n1,left_knee,160,120\n1,left_hip,150,60\n"),
    "marks": (read_marks, "# kinegraph marks: \n1 left_knee 160 120\n2-4 nose hidden\n3 left heel_strike\n"),
}
samples = pytest.mark.parametrize(("read", "text"), SAMPLES.values(), ids=SAMPLES)


@samples
def test_any_way_of_saving_gives_the_same(tmp_path, read, text):
    (path := tmp_path / "é x.txt").write_text(text)
    expected = read(path)
    assert np.size(expected)
    tabs = text.replace(", ", "\t").replace(" ", "\t")
    for data in (*respellings(text).values(), text.upper().encode(), tabs.encode(), ("\n" * 20 + text).encode()):
        path.write_bytes(data)
        np.testing.assert_equal(read(path), expected)


@samples
@pytest.mark.filterwarnings("error")
def test_mangled_input_gets_one_line(tmp_path, read, text):
    check_mangled(read, tmp_path / "a.txt", text, 200)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_json, "[" * 100_000, "not OpenPose"),
        (read_json, json.dumps({"people": [{}] * 201}), "more than 200 people"),
        (read_csv, "x,y," * 3000, "5000 columns"),
        (read_marks, "0-200000 nose hidden\n" * 1000, "more than 1000000 marks"),
    ],
    ids=["nesting", "people", "columns", "spans"],
)
def test_input_beyond_the_limits_is_refused(tmp_path, read, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(KinegraphError, match=cause):
        read(tmp_path / "a.txt")


def test_a_lone_file_without_a_number_is_the_first_frame(shared):
    assert len(OpenPoseClip([shared / "formats/openpose_multi.json"]).people(0)) == 2
