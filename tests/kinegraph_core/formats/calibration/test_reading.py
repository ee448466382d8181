import cv2
import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.calibration.reading import read_entries
from mangling import check_mangled, respellings

CAMERA = ring_of_cameras()[0]
LENS = [-0.1, 0.02, 0.001, 0.002]
SAMPLES = {
    "caliscope.toml": """[cameras.0]
size = [640, 480]
ignore = false
matrix = [[500, 0, 320], [0, 510, 240], [0, 0, 1]]
distortions = [-0.1, 0.02, 0.001, 0.002]
rotation = [[1, 0, 0], [0, 0, -1], [0, 1, 0]]
translation = [0, 1, 4]
""",
    "ros.yaml": """image_width: 640
image_height: 480
camera_name: 007
camera_matrix:
    rows: 3
    data: [500, 0, 320, 0, 510, 240, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
    data: [-0.1, 0.02, 1e-3, 0.002]
""",
    "echoed.yaml": """height: 480
width: 640
distortion_model: plumb_bob
d: [-0.1, 0.02, 0.001, 0.002]
k: [500, 0, 320, 0, 510, 240, 0, 0, 1]
---
""",
    "camchain.yaml": """cam0:
    camera_model: pinhole
    intrinsics: [500, 510, 320, 240]
    distortion_model: radtan
    distortion_coeffs: &lens [-0.1, 0.02, 0.001, 0.002]
    resolution: [640, 480]
cam1:
    T_cn_cnm1: [[0, 0, 1, -3], [0, 1, 0, 0], [-1, 0, 0, 3], [0, 0, 0, 1]]
    intrinsics: [500, 510, 320, 240]
    distortion_model: equidistant
    distortion_coeffs: *lens
    resolution: [640, 480]
""",
    "intri.yml": """%YAML:1.0
---
names:
    - "01"
K_01: !!opencv-matrix
    data: [500, 0, 320, 0, 510, 240, 0, 0, 1]
dist_01: !!opencv-matrix
    data: [-0.1, 0.02, 0.001, 0.002]
H_01: 480
W_01: 640
""",
    "storage.xml": """<?xml version="1.0" encoding="UTF-8"?>
<opencv_storage>
<image_width>640</image_width><image_height>480</image_height>
<camera_matrix type_id="opencv-matrix"><data>500. 0. 320.
    0. 510. 240. 0. 0. 1.</data></camera_matrix>
<distortion_coefficients><data>-0.1 0.02 0.001 0.002</data></distortion_coefficients>
</opencv_storage>
""",
    "a.qca.txt": """<calibration><cameras><camera serial="1" model="Oqus 7"/>
<camera serial="2" model="Miqus Video">
    <fov_video left="10" top="0" right="649" bottom="479"/>
    <transform x="0" y="-4000" z="1000" r11="1" r12="0" r13="0" r21="0" r22="0" r23="1" r31="0" r32="-1" r33="0"/>
    <intrinsic focalLengthU="32000" focalLengthV="32640" centerPointU="21120" centerPointV="15360"
        radialDistortion1="-6.4" radialDistortion2="1.28" tangentalDistortion1="0.064" tangentalDistortion2="0.128"/>
</camera></cameras></calibration>
""",
}


def names_in(path):
    return tuple(entry.camera.name for entry in read_entries(path))


def read(folder, name, text):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_calibration(folder / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_lens_however_it_is_saved(tmp_path, name):
    text, folder = SAMPLES[name], tmp_path / "mes caméras"
    folder.mkdir()
    tabbed = text.replace("    ", "\t"), text.replace("    ", "\t", 1).replace("    ", "  ")
    for data in (text, text.upper(), text.lower(), *tabbed, *respellings(text).values()):
        camera = read(folder, name, data)[0]
        assert camera.size == (640, 480) and not camera.fisheye
        np.testing.assert_allclose(camera.packed[12:20], [500, 510, 320, 240, *LENS])
    assert read_calibration(folder).names == read_calibration(folder / name).names
    assert read(tmp_path, "misnamed.txt", text)[0].size == (640, 480)
    if name.endswith(("toml", "txt")):
        np.testing.assert_allclose([camera.position, camera.rotation[2]], [(0, -4, 1), (0, 1, 0)], atol=1e-9)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_an_error_or_sound_cameras(tmp_path, name):
    for rig in check_mangled(read_calibration, tmp_path / name, SAMPLES[name], 60):
        assert all(np.isfinite([*camera.position, camera.focal]).all() for camera in rig)


def test_a_kalibr_chain_is_levelled_and_keeps_its_fisheye(tmp_path, caplog):
    first, second = read(tmp_path, "camchain.yaml", SAMPLES["camchain.yaml"])
    np.testing.assert_allclose([first.position, second.position], [(0, 0, 0), (3, 3, 0)], atol=1e-9)
    assert "lacks a floor" in caplog.text
    point = np.array([[[1.0, 4.0, 0.7]]])
    pose = cv2.Rodrigues(second.rotation)[0], second.translation
    expected = cv2.fisheye.projectPoints(point, *pose, second.matrix, np.array(LENS))[0]
    np.testing.assert_allclose(second.project(point), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "shape", "distortion", "stereographic"),
    [
        ("omni", "1, 600, 600", "radtan\n distortion_coeffs: [0, 0, 0, 0]", True),
        ("ds", "0, 0.5, 300, 300", "none", True),
        ("ds", "1, 0, 600, 600", "none", True),
        ("eucm", "0.5, 1, 300, 300", "none", True),
        ("pinhole", "278.19, 278.19", "fov\n distortion_coeffs: [0.9273]", False),
    ],
)
def test_kalibrs_other_wide_lenses_become_fisheyes(tmp_path, model, shape, distortion, stereographic):
    """With these parameters each model is a classical projection, with a focal length of 300."""
    text = f"cam0:\n camera_model: {model}\n intrinsics: [{shape}, 640, 400]\n distortion_model: {distortion}\n"
    text += " resolution: [1280, 800]"
    (camera,) = read(tmp_path, "c.yaml", text)
    angles = np.radians([10, 40, 70])
    points = np.column_stack([np.tan(angles), [0] * 3, [1] * 3]) @ camera.rotation + camera.position
    expected = 600 * np.tan(angles / 2) if stereographic else 300 * angles
    np.testing.assert_allclose(camera.project(points)[:, 0] - 640, expected, atol=0.05)
    check_mangled(read_calibration, tmp_path / "c.yaml", text, 20)


def test_a_folder_of_lenses_is_joined_and_two_rigs_are_not(tmp_path):
    for name in ("left", "right"):
        (tmp_path / f"{name}.yaml").write_text(SAMPLES["ros.yaml"])
    assert names_in(tmp_path) == ("left", "right")
    with pytest.raises(KinegraphError, match="lacks the rotation and translation of left, right"):
        read_calibration(tmp_path)
    for name in ("a", "b"):
        (tmp_path / f"{name}.yaml").write_text(SAMPLES["camchain.yaml"])
    with pytest.raises(KinegraphError, match="several calibrations"):
        read_calibration(tmp_path)


def stored(path, **values):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in values.items():
        storage.write(key, value)
    storage.release()
    return path


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
def test_what_opencv_writes(tmp_path, suffix):
    lens, pose = np.array(LENS), {"R": CAMERA.rotation, "T": CAMERA.translation}
    path = stored(tmp_path / f"a.{suffix}", camera_matrix=CAMERA.matrix, dist_coeffs=lens, fisheye_model=1, **pose)
    (camera,) = read_calibration(path)
    assert (camera.name, camera.size, camera.fisheye) == ("a", CAMERA.size, True)
    np.testing.assert_allclose(camera.packed[:16], CAMERA.packed[:16], atol=1e-9)
    stored(tmp_path / f"intrinsics.{suffix}", M1=CAMERA.matrix, D1=lens, M2=CAMERA.matrix, D2=lens)
    with pytest.raises(KinegraphError, match="lacks the rotation and translation of cam2"):
        read_calibration(tmp_path / f"intrinsics.{suffix}")
    assert names_in(tmp_path / f"intrinsics.{suffix}") == ("cam1", "cam2")
    stored(tmp_path / f"extrinsics.{suffix}", R=np.eye(3), T=np.array([-2.0, 0, 0]))
    np.testing.assert_allclose(read_calibration(tmp_path / f"intrinsics.{suffix}")[1].position, (2, 0, 0), atol=1e-9)


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)) + "K: *a60\nD: []"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" " * 1_000_001, "limit of 1 MB"),
        ("a: " + "[" * 100, "deeper than the limit"),
        ("a = " + "[" * 100_000, "deeper than the limit"),
        ("a." * 100_000 + "a = 1", "deeper than the limit"),
        ("<a>" * 10_000 + "</a>" * 10_000, "deeper than the limit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (LAUGHS, "needs 9 numbers"),
        ("".join(f"[c{n}]\nsize = 1\n" for n in range(257)), "limit of 256"),
        (SAMPLES["ros.yaml"].replace("640", "64000"), "limit of 16384 pixels"),
        (SAMPLES["camchain.yaml"].replace("pinhole", "ftheta"), "'cam0' has the model 'ftheta'"),
        (SAMPLES["intri.yml"].replace("K_01", "R_01"), "no matrix K_01, which belongs in an intri.yml"),
        (SAMPLES["caliscope.toml"].replace("[0, 0, -1]", "[0, 0, 1]"), "mirrors"),
        (SAMPLES["a.qca.txt"].replace("Miqus Video", "Miqus M3"), "no video camera"),
    ],
    ids=lambda value: value[:20],
)
def test_limits_and_lacks_are_named(tmp_path, text, message):
    with pytest.raises(KinegraphError, match=message):
        read(tmp_path, "c", text)


@pytest.mark.parametrize(
    ("name", "converted"),
    [
        ("qualisys_calib.qca.txt", "formats/pose2sim_calib.toml"),
        ("easymocap_extri.yml", "real/turning"),
        ("caliscope_camera_array.toml", "real/charuco"),
    ],
)
def test_files_of_other_tools_agree_with_their_conversions(shared, name, converted):
    rig, expected = read_calibration(shared / "formats" / name), read_calibration(shared / converted)
    rig = rig.select([name.replace("_", "") if name not in rig.names else name for name in expected.names])
    np.testing.assert_allclose(rig.packed[:, :25], expected.packed[:, :25], atol=1e-6)


def test_the_other_files_of_other_tools(shared):
    formats = shared / "formats"
    left, right = read_calibration(formats / "kalibr_openvins_stereo.yaml")
    np.testing.assert_allclose(right.position - left.position, (0.05, 0, 0), atol=3e-4)
    for name, focal in (("ros_camera_info.yaml", 1168.8), ("opencv_filestorage_openpose.xml", 817.2)):
        (camera,) = read_calibration(formats / name)
        assert camera.guessed and camera.focal == pytest.approx(focal, abs=0.1)
    assert names_in(formats / "anipose_calibration.toml") == ("back", "mid", "side", "top")
    with pytest.raises(KinegraphError, match="lacks a unit"):
        read_calibration(formats / "anipose_calibration.toml")
