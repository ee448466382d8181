import numpy as np
import pytest

from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keypoints_csv import CsvClip

MEDIAPIPE = ",".join(f"x{i},y{i},z{i},v{i}" for i in range(33))


def read(tmp_path, text):
    (tmp_path / "joints.csv").write_text(text)
    return CsvClip(tmp_path / "joints.csv", (640, 480), 30.0)


@pytest.mark.parametrize(
    "text",
    [
        "frame,left_knee_x,left_knee_y,left_knee_confidence,nose_x,nose_y\n1,160,120,0.5,,\n0,0,0,1,nan,nan",
        "My clip\ntime;LKnee X;LKnee Y;LKnee score\n0,033;160,0;120;0,5",
        "left_knee_x,left_knee_y,left_knee_c\n,,\n160,120,.5",
        "frame\tjoint\tx\ty\tconfidence\n1\tleft_knee\t160\t120\t0.5\n1\ttail\t50\t60\t1",
        "scorer,m,m,m\nbodyparts,knee_l,knee_l,knee_l\ncoords,x,y,likelihood\n0,50,60,0.01\n1,160,120,0.5",
        "track,frame_idx,instance.score,left_knee.x,left_knee.y,left_knee.score\ntrack_0,1,0.9,160,120,0.5",
        f"frame,{MEDIAPIPE}\n1," + ",".join("0.25,0.25,-1,0.5" if i == 25 else ",,," for i in range(33)),
    ],
    ids=["plain", "spreadsheet", "rows", "long", "deeplabcut", "sleap", "mediapipe"],
)
def test_every_form_gives_the_same_joint(tmp_path, text):
    clip = read(tmp_path, text)
    (person,) = clip.people(1)
    assert person[KEYPOINT_INDEX["left_knee"]].tolist() == [160, 120, 0.5]
    assert np.isfinite(person[:, 0]).sum() == 1
    assert clip.people(0) == []


def test_individuals_are_separate_people(tmp_path):
    text = "scorer,m,m,m,m\nindividuals,a,a,b,b\nbodyparts,LHip,LHip,LHip,LHip\ncoords,x,y,x,y\n0,30,40,50,60"
    assert [p[KEYPOINT_INDEX["left_hip"], 0] for p in read(tmp_path, text).people(0)] == [30, 50]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n", "no header"),
        ("frame,tail_x,tail_y\n0,50,60", "no known joints"),
        ("frame,left_hip_x,left_hip_y,left_knee_x\n0,50,60,70", "no y for left_knee"),
        ("frame,left_hip_x,left_hip_y\n0,50,oops", "Line 2 .* 'oops'"),
        ("frame,left_hip_x,left_hip_y\n0,50,5,60,5", "more cells"),
        ("frame,left_hip_x,left_hip_y\n0.5,50,60", "is no frame"),
        ("frame,left_hip_x,left_hip_y\n", "nobody"),
        ("time,left_hip_x,left_hip_y,left_hip_z\n0,-2.5,0.4,0.9", "metres"),
        ("frame,x0,y0,x1,y1\n0,50,60,70,80", "--keypoint-layout"),
    ],
)
def test_what_a_file_lacks_is_named(tmp_path, text, cause):
    with pytest.raises(KinegraphError, match=cause):
        read(tmp_path, text)
