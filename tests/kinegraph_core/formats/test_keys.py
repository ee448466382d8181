from pathlib import Path

import pytest

from board_scene import three_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration, write_calibration
from pose_estimator.markers import marker_set


@pytest.fixture
def calibration(tmp_path):
    def read_with(old, new):
        write_calibration(path := tmp_path / "calibration.toml", three_cameras())
        path.write_text(path.read_text().replace(old, new))
        return read_calibration(path)

    return read_with


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("fisheye", "Fish_Eye", "Fish_Eye"),
        ("fisheye = false", 'model = "fisheye"', "model"),
        ("size", "szie", "szie"),
        ("[cam_0]", 'units = "mm"\n[cam_0]', "units"),
        ("[cam_0]", '[meta_data]\nunits = "mm"\n[cam_0]', "meta_data"),
    ],
)
def test_a_calibration_key_that_is_not_used_is_named(calibration, caplog, old, new, key):
    calibration(old, new)
    assert any(line.startswith("warning: ") and repr(key) in line for line in caplog.messages)


def test_letter_case_and_the_notes_of_other_tools_pass_in_silence(calibration, caplog):
    assert calibration("fisheye = false", "FISHEYE = false\nrotation_count = 0\nerror = 0.2") and not caplog.messages


def test_a_key_in_two_letter_cases_is_refused(calibration):
    with pytest.raises(KinegraphError, match="'Fisheye' twice"):
        calibration("fisheye = false", "fisheye = false\nFisheye = true")


def test_a_mistyped_key_of_a_marker_set_is_named(tmp_path, caplog):
    text = (Path(marker_set.__file__).with_name("sets") / "default.toml").read_text()
    (path := tmp_path / "set.toml").write_text(text.replace("aliases", "alias").replace("joint =", "Joint ="))
    marker_set.load_marker_set(str(path))
    (line,) = caplog.messages
    assert "'alias' (did you mean 'aliases'?)" in line and "Joint" not in line
