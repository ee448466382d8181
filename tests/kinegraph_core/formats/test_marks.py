import pytest

from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.marks import KeyTime, read_marks, write_marks

KNEE, WRIST = KEYPOINT_INDEX["left_knee"], KEYPOINT_INDEX["right_wrist"]


def read(tmp_path, text):
    (tmp_path / "marks").write_text(text)
    return read_marks(tmp_path / "marks")


def test_marks_and_comments_survive_saving(tmp_path):
    marks = read(
        tmp_path,
        "frame,joint,x,y\n9 right toe-off\n2,Left Knee,310.5,220\n2-4 right_wrist hidden # behind\n"
        "3 right_wrist 1 2\n5;left;heel_strike;\n",
    )
    assert marks.key_times == (KeyTime(5, 0, True), KeyTime(9, 1, False))
    assert marks.joints == {2: {KNEE: (310.5, 220), WRIST: None}, 3: {WRIST: (1, 2)}, 4: {WRIST: None}}
    write_marks(tmp_path / "saved", marks)
    assert read_marks(tmp_path / "saved") == marks
    assert "# behind" in (tmp_path / "saved").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 left_nee 1 2", "no joint"),
        ("1 left_knee", "either x and y"),
        ("1 left_knee 1 nan", "no number"),
        ("1 left_knee 310,5 220,5", "no mark"),
        ("-1 left_knee 1 2", "no mark"),
        ("5-2 left_knee hidden", "no span"),
        ("1-2 left toe_off", "one frame"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    with pytest.raises(KinegraphError, match=f"line 2: .*{cause}"):
        read(tmp_path, f"0 nose 1 1\n{line}\n")


def test_a_moment_keeps_the_name_of_its_clip_through_saving(tmp_path):
    path = tmp_path / "marks"
    path.write_text('40 shows 10_03 1.25\n7,Shows,"Side kick, left",10\n')
    marks = read_marks(path)
    assert marks.moments == ((7, "Side kick, left", 10.0), (40, "10_03", 1.25))
    assert marks.last_frame == 40
    write_marks(path, marks)
    assert read_marks(path) == marks
    path.write_text("40 shows kick")
    with pytest.raises(KinegraphError, match="line 1: a moment has"):
        read_marks(path)
