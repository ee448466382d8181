import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from board_scene import three_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.calibration.colmap import colmap_entries
from kinegraph_core.formats.calibration.entries import Flaw


def model(rig, image="{}.jpg", features=""):
    cameras = images = "# A comment\n"
    for n, camera in enumerate(rig, 1):
        (fx, _, cx), (_, fy, cy), _ = camera.matrix
        values = " ".join(map(str, [*camera.size, fx, fy, cx + 0.5, cy + 0.5, *camera.distortion[:4]]))
        cameras += f"{n} OPENCV{'_FISHEYE' * camera.fisheye} {values}\n"
        pose = [*np.roll(Rotation.from_matrix(camera.rotation).as_quat(), 1), *camera.translation]
        images += f"{n + 4} {' '.join(map(str, pose))} {n} {image.format(camera.name)}\n{features}\n"
    return cameras, images


@pytest.mark.parametrize(
    ("fisheye", "image", "features"), [(False, "{}.jpg", ""), (True, "{}/0 1.png", "1.5 2 -1 " * 4)]
)
def test_reads_a_text_model(tmp_path, fisheye, image, features):
    truth, points = three_cameras(fisheye=fisheye), np.random.default_rng(0).uniform(0, 0.5, (9, 3))
    (folder := tmp_path / "sparse" / "0").mkdir(parents=True)
    for name, text in zip(("cameras.txt", "images.txt"), model(truth, image, features), strict=True):
        (folder / name).write_text(text)
    for path in (tmp_path, folder / "images.txt"):
        rig = read_calibration(path)
        assert rig.names == truth.names
        assert np.allclose([c.project(points) for c in rig], [c.project(points) for c in truth], atol=1e-6)


def test_a_camera_that_moves_is_refused():
    with pytest.raises(Flaw, match="several poses"):
        colmap_entries(*model(three_cameras(), "same.jpg"))


def test_a_damaged_model_is_refused_or_gives_valid_cameras():
    rng, words = np.random.default_rng(0), ["", "nan", "1e400", "-1", "0", "x", "\n", "#", "1,5", "/", "2"]
    for _ in range(300):
        texts = [text.split(" ") for text in model(three_cameras())]
        damaged = texts[rng.integers(2)]
        damaged[rng.integers(len(damaged))] = rng.choice(words)
        try:
            entries = colmap_entries(*map(" ".join, texts))
        except Flaw:
            continue
        for camera in (entry.camera for entry in entries):
            assert np.allclose(camera.rotation @ camera.rotation.T, np.eye(3)) and np.isfinite(camera.position).all()


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("cameraIntrinsics.pickle", pickle.dumps({}), "OpenCap"),
        ("calibration.toml", pickle.dumps({}), "pickle"),
        ("cameras.bin", bytes(8), "model_converter"),
        ("Calib_Results.MAT", b"MATLAB 5.0", "MATLAB"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(KinegraphError, match=words):
            read_calibration(path)
