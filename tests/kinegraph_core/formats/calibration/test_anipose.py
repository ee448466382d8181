from dataclasses import replace

import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration, write_calibration
from kinegraph_core.geometry.camera import Rig

TEXT = """[cam_0]
name = "left"
size = [640.0, 480.0]
matrix = [[500, 0, 320], [0, 500, 240], [0, 0, 1]]
distortions = [-0.1, 0, 0, 0]
rotation = [1.5707963267948966, 0, 0]
translation = [0, 1, 4]

[metadata]
error = 0.2
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_camera_is_read(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    (camera,) = read_calibration(tmp_path / "c.toml")
    assert (camera.name, camera.size) == ("left", (640, 480))
    np.testing.assert_allclose(camera.position, (0, -4, 1), atol=1e-9)


def test_what_is_written_is_read_back(tmp_path):
    first, *others = ring_of_cameras()
    rig = Rig((replace(first, name='é "x" \\ 📷'), *others))
    write_calibration(tmp_path / "c.toml", rig)
    again = read_calibration(tmp_path / "c.toml")
    assert again.names == rig.names
    np.testing.assert_allclose(again.packed, rig.packed, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lists no camera"),
        ("[cam", "not valid TOML"),
        (TEXT.replace("translation", "shift"), "has no translation"),
        (TEXT.replace("[0, 1, 4]", "[0, 1]"), "needs 3 numbers"),
        (TEXT.replace("[0, 1, 4]", '[0, 1, "4"]'), "needs 3 numbers"),
        (TEXT.replace("[0, 1, 4]", "[0, 1, nan]"), "not finite"),
        (TEXT.replace("640.0", "-640"), "positive width"),
        (TEXT.replace("[[500", "[[0"), "positive focal"),
        (TEXT.replace('"left"', '""'), "as its name"),
        (TEXT + TEXT.replace("cam_0", "cam_1").replace("metadata", "other"), "two cameras named 'left'"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(KinegraphError, match=message):
        read_calibration(tmp_path / "c.toml")
