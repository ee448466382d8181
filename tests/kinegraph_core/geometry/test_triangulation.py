import numpy as np

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.geometry.triangulation import triangulate

RIG = ring_of_cameras(4)
POINTS = np.random.default_rng(0).uniform((-1, -1, 0), (1, 1, 2), (50, 3))


def pixels():
    return np.array([camera.project(POINTS) for camera in RIG])


def test_two_views_find_a_point_and_fewer_do_not():
    seen = pixels()
    seen[2:, 0] = seen[1:, 1] = seen[:, 2] = np.nan
    found = triangulate(RIG, seen)
    assert np.isnan(found[1:3]).all()
    np.testing.assert_allclose(np.delete(found, (1, 2), 0), np.delete(POINTS, (1, 2), 0), atol=1e-4)


def test_a_pixel_of_noise_costs_millimetres():
    noisy = pixels() + np.random.default_rng(1).normal(size=(4, 50, 2))
    assert np.linalg.norm(triangulate(RIG, noisy) - POINTS, axis=1).mean() < 0.01
