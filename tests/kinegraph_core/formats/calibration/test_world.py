from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration, write_calibration
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.runtime.notices import each_notice_once

PLACES = {
    "ring": [(5, 0, 1.5), (-2.3, 4.3, 2.3), (-2.3, -4.5, 2.2)],
    "front": [(4, -1.3, 1.5), (4, 1.3, 1.7)],
    "corner": [(4, 1, 1.5), (2, 3, 1.2)],
    "hall": [(14, 0, 3), (-7, 12, 3), (-7, -12, 3)],
    "small room": [(2, 0, 1.4), (0, 2, 1.4), (-2, -0.5, 1.4)],
    "one": [(4, 0.5, 1.5)],
}
OVERHEAD = {"steep": [(1, 0.5, 5), (1, -0.5, 5)], "overhead": [(0.01, 0, 4), (0.5, 0.3, 4)]}
Y_UP = Rotation.from_euler("x", -90, degrees=True)


def rig_at(places, roll=0):
    cameras = [Camera.looking_at(f"c{n}", at, (0, 0, 1), size=(640, 480), focal=500) for n, at in enumerate(places)]
    rolled = Rotation.from_euler("z", roll, degrees=True).as_matrix()
    return Rig(tuple(camera.moved(rolled @ camera.rotation, camera.position) for camera in cameras))


def read_back(tmp_path, rig, scale=1.0, turn=None):
    matrix = np.eye(3) if turn is None else turn.as_matrix()
    cameras = (replace(c, rotation=c.rotation @ matrix.T, translation=scale * c.translation) for c in rig)
    write_calibration(tmp_path / "c.toml", Rig(tuple(cameras)))
    return read_calibration(tmp_path / "c.toml")


@pytest.mark.parametrize("roll", [0, 90, -90, 180])
@pytest.mark.parametrize("layout", PLACES | OVERHEAD)
def test_a_correct_calibration_is_untouched_however_its_cameras_are_mounted(tmp_path, caplog, layout, roll):
    rig = rig_at((PLACES | OVERHEAD)[layout], roll)
    np.testing.assert_allclose(read_back(tmp_path, rig).packed, rig.packed, atol=1e-9)
    assert not caplog.text


@pytest.mark.parametrize(("scale", "word"), [(1, ""), (100, "centimetres"), (1000, "millimetres")])
@pytest.mark.parametrize("layout", PLACES)
def test_the_unit_and_the_up_axis_are_undone(tmp_path, caplog, layout, scale, word):
    rig = rig_at(PLACES[layout])
    for axis, degrees in (("x", 0), ("x", 180), ("x", 90), ("x", -90), ("y", 90), ("y", -90)):
        turn = Rotation.from_euler(axis, degrees, degrees=True)
        np.testing.assert_allclose(read_back(tmp_path, rig, scale, turn).packed, rig.packed, atol=1e-9)
    assert word in caplog.text and "y is up" in caplog.text


def test_y_up_is_found_with_cameras_on_their_sides(tmp_path):
    rig = rig_at(PLACES["ring"], 90)
    np.testing.assert_allclose(read_back(tmp_path, rig, turn=Y_UP).packed, rig.packed, atol=1e-9)


def test_an_open_unit_is_refused_until_it_is_stated(tmp_path):
    rig = rig_at(PLACES["ring"])
    with pytest.raises(KinegraphError, match="lacks a unit"):
        read_back(tmp_path, rig_at(PLACES["small room"]), 1 / 0.0254)
    read_back(tmp_path, rig, 1 / 0.0254)
    with (tmp_path / "c.toml").open("a") as file:
        file.write('[metadata]\nunits = "in"')
    np.testing.assert_allclose(read_calibration(tmp_path / "c.toml").packed, rig.packed, atol=1e-9)


def test_a_world_that_is_fixed_to_a_tilted_camera_is_levelled(tmp_path):
    rig = rig_at(PLACES["ring"][::-1])
    first = rig[0]
    fixed = Rig(tuple(c.moved(c.rotation, c.position - first.position) for c in rig))
    heights = [c.position[2] for c in read_back(tmp_path, fixed, 1000, Rotation.from_matrix(first.rotation))]
    np.testing.assert_allclose(heights, [0, 0.1, -0.7], atol=1e-9)


def test_a_notice_is_given_once_within_a_run_and_again_in_the_next(tmp_path, caplog):
    with each_notice_once():
        read_back(tmp_path, rig_at(PLACES["ring"]), 1000)
        read_calibration(tmp_path / "c.toml")
    (message,) = caplog.messages
    read_calibration(tmp_path / "c.toml")
    assert caplog.messages == [message, message]
