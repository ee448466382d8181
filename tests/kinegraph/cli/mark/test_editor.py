import numpy as np
import pytest

from kinegraph.cli import main
from kinegraph.cli.mark.editor import Editor
from kinegraph_core.formats.marks import KeyTime, Marks, read_marks
from stick_figure import image, keypoints_at

PEOPLE = [keypoints_at(frame) for frame in range(3)]
IMAGES = [image(person) for person in PEOPLE]


def click(editor, pixel):
    editor.press(tuple(pixel), 5)
    editor.release()


def test_drag_hide_key_time_undo_and_save(tmp_path):
    editor = Editor(tmp_path / "marks", Marks(), IMAGES, PEOPLE)
    editor.go(1)
    click(editor, PEOPLE[1][2, :2] + 1)
    assert (editor.selected, editor.unsaved) == (2, False)
    editor.hide()
    editor.press(tuple(PEOPLE[1][4, :2]), 5)
    editor.drag((20, 30))
    editor.drag((21, 31))
    editor.release()
    editor.go(99)
    editor.toggle_key_time(1, True)
    editor.undo()
    editor.undo()
    assert (editor.frame, editor.marks) == (1, Marks({1: {2: None}}))
    editor.redo()
    editor.redo()
    editor.save()
    assert read_marks(editor.path) == Marks({1: {2: None, 4: (21, 31)}}, (KeyTime(2, 1, True),))
    editor.go_to_mark(-1)
    editor.clear()
    assert editor.unsaved
    np.testing.assert_array_equal(editor.joints()[4], PEOPLE[1][4])


def test_a_pose_takes_a_click_a_joint_and_is_then_tracked(tmp_path):
    editor = Editor(tmp_path / "marks", Marks(), IMAGES, None)
    for pixel in PEOPLE[0][:12, :2]:
        click(editor, pixel)
    editor.go(2)
    np.testing.assert_allclose(editor.joints()[:, :2], PEOPLE[2][:, :2], atol=3)


def test_without_a_display_it_points_to_the_plain_file(monkeypatch, capsys):
    pytest.importorskip("tkinter")
    monkeypatch.delenv("DISPLAY", raising=False)
    assert main(["mark", "clip.mp4", "--marks", "clip.marks"]) == 2
    assert "no display" in capsys.readouterr().err
