import pytest

from kinegraph.cli import main
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import check_writable, staged


def test_staged_files_replace_the_old_ones_only_if_all_were_written(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KinegraphError, match="Cannot write to"), staged(tmp_path) as staging:
        (staging / "a").write_text("new")
        (staging / "missing" / "b").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}
    with staged(tmp_path) as staging:
        (staging / "a").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new"}


def test_a_refusal_names_the_option_to_change(tmp_path):
    with pytest.raises(KinegraphError, match=r"it is a folder\. Choose another --marks"):
        check_writable([tmp_path], "--marks")


def test_calibrate_refuses_its_destination_before_it_reads_any_video(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["calibrate", str(tmp_path), "--square", "68", "--out", str(tmp_path / "file" / "rig.toml")]) == 2
    assert "is not a folder" in capsys.readouterr().err
