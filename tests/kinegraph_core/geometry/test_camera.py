from dataclasses import replace

import cv2
import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera

PINHOLE = Camera.looking_at("cam", (3, 1, 1.5), (0, 0, 1), size=(640, 480), focal=500)
LENSES = {
    "pinhole": PINHOLE,
    "four": replace(PINHOLE, distortion=np.array([0.1, -0.05, 0.002, -0.001])),
    "barrel": replace(PINHOLE, distortion=np.array([-0.3, 0.12, 0.001, 0.002, -0.015])),
    "pincushion": replace(PINHOLE, distortion=np.array([0.6, 0.5, 0.0, 0.0, 0.0])),
    "rational": replace(PINHOLE, distortion=np.array([0.5, -0.1, 0.001, 0.0, 0.01, 0.8, -0.05, 0.02])),
    "fisheye": replace(
        PINHOLE,
        matrix=np.array([[290, 0, 322], [0, 292, 236], [0, 0, 1.0]]),
        distortion=np.array([-0.02, 0.01, -0.004, 0.001]),
        fisheye=True,
    ),
}
POINTS = np.random.default_rng(0).uniform((-1, -1, 0), (1, 1, 2), (200, 3))


@pytest.mark.parametrize("camera", LENSES.values(), ids=LENSES)
def test_projection_agrees_with_opencv(camera):
    project = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
    rvec = cv2.Rodrigues(camera.rotation)[0]
    expected = project(POINTS[:, None], rvec, camera.translation, camera.matrix, camera.distortion)[0]
    np.testing.assert_allclose(camera.project(POINTS), expected.reshape(-1, 2), atol=1e-6)


@pytest.mark.parametrize("camera", LENSES.values(), ids=LENSES)
def test_rays_return_to_their_pixels_out_to_the_corners(camera):
    pixels = np.dstack(np.meshgrid(np.linspace(0, 639, 9), np.linspace(0, 479, 9)))
    np.testing.assert_allclose(camera.project(camera.position + 2 * camera.rays(pixels)), pixels, atol=0.01)


def test_looking_at_is_upright_and_centred():
    np.testing.assert_allclose(PINHOLE.position, (3, 1, 1.5))
    target, above = PINHOLE.project(np.array([(0, 0, 1.0), (0, 0, 1.5)]))
    np.testing.assert_allclose(target, (319.5, 239.5))
    assert above[0] == pytest.approx(319.5) and above[1] < 200


def test_what_is_behind_or_far_aside_is_not_seen():
    camera = LENSES["barrel"]
    assert np.isnan(camera.project(np.array([6.0, 2.0, 2.0]))).all()
    aside = camera.position + camera.rotation[2] + np.outer(np.linspace(1, 20, 500), camera.rotation[0])
    assert not camera.sees(aside).any()
    assert camera.sees(np.array([0.0, 0.0, 1.0]))


def test_resizing_keeps_pixel_centres():
    camera = LENSES["barrel"]
    expected = (camera.project(POINTS) + 0.5) / (2, 4) - 0.5
    np.testing.assert_allclose(camera.resized((320, 120)).project(POINTS), expected, atol=1e-9)


def test_a_rig_selects_in_the_order_given_and_lists_the_choices():
    rig = ring_of_cameras()
    assert rig.select(["cam2", "cam0"]).names == ("cam2", "cam0")
    with pytest.raises(KinegraphError, match=r"'top'.*cam0, cam1, cam2"):
        rig.select(["top"])
    with pytest.raises(KinegraphError, match="twice"):
        rig.select(["cam1", "cam1"])
