import pytest

from kinegraph.cli import main
from silhouette_node.detectors import model_file


@pytest.fixture
def track(filmed_take, bvh_library, tmp_path, capsys):
    def run(*options):
        source = [str(filmed_take.folder), "--motions", str(bvh_library[0]), "--end", "0.2"]
        assert main(["track", *source, "--out", str(tmp_path), *options]) == 0
        return [line for line in capsys.readouterr().out.splitlines() if line.startswith("Method")]

    return run


def test_track_names_the_method_that_it_picked(track):
    assert track("--no-keypoints") == ["Method: fusion, the default for 3 cameras. Choose another with --method."]
    assert track("--no-keypoints", "--method", "fusion") == []


def test_without_the_model_one_camera_falls_back_with_one_warning(track, monkeypatch, caplog):
    monkeypatch.setattr(model_file, "present_model", lambda *_: None)
    (line,) = track("--cameras", "cam0")
    assert line.startswith("Method: lookup, the default for one camera without keypoints.")
    assert caplog.text.count("without the keypoint detector") == 1
