import cv2
import numpy as np
import pytest

from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES, STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rendering import render_silhouette, render_surface

CAMERA = Camera.looking_at("cam", (3.5, 0, 1.2), (0, 0, 1), size=(240, 180), focal=230)


def traced_depth(pose):
    """Each pixel's depth, by intersecting its ray with many spheres along every capsule."""
    rays = CAMERA.rays(np.dstack(np.meshgrid(np.arange(240), np.arange(180))))
    spheres = np.column_stack([sphere_centres(STANDARD_BODY, pose) - CAMERA.position, STANDARD_BODY.radii])
    nearest = np.full((180, 240), np.inf)
    for *centre, radius in np.linspace(spheres[CAPSULES[:, 0]], spheres[CAPSULES[:, 1]], 14).reshape(-1, 4):
        along = rays @ centre
        inside = radius**2 - np.dot(centre, centre) + along**2
        nearest = np.minimum(nearest, np.where(inside > 0, along - np.sqrt(np.abs(inside)), np.inf))
    return nearest * (rays @ CAMERA.rotation[2])


def standing_at(x, y):
    pose = np.zeros(POSE_SIZE)
    pose[:3] = x, y, STANDARD_BODY.hip_height
    return pose


@pytest.mark.parametrize("index", range(3))
def test_silhouette_and_depth_agree_with_ray_tracing(random_poses, index):
    depth = traced_depth(random_poses[index])
    traced, mask = np.isfinite(depth), render_silhouette(CAMERA, STANDARD_BODY, random_poses[index]) > 0
    assert (traced & mask).sum() / (traced | mask).sum() > 0.96
    surface = render_surface(CAMERA, STANDARD_BODY, random_poses[index])
    np.testing.assert_array_equal(surface.capsules >= 0, mask[surface.box])
    both = (traced & mask)[surface.box]
    assert np.median(np.abs(surface.depth[both] - depth[surface.box][both])) < 0.01


def test_the_surface_names_the_part_that_a_pixel_shows():
    surface = render_surface(CAMERA, STANDARD_BODY, standing_at(0, 0))
    for point, part in [((0, 0, 1.66), "head"), ((0, 0.58, 1.395), "left_forearm"), ((0, -0.1, 0.3), "right_shin")]:
        column, row = np.rint(CAMERA.project(np.array(point)) - (surface.left, surface.top)).astype(int)
        assert CAPSULE_PARTS[surface.capsules[row, column]] == part
        assert surface.normals[row, column, 2] < -0.7


def test_a_body_across_the_edge_is_cut_there():
    wide = Camera.looking_at("wide", (3.5, 0, 1.2), (0, 0, 1), size=(440, 380), focal=230)
    for pose in (standing_at(0, 1.8), standing_at(0, -1.8), standing_at(2.0, 0)):
        cut = render_silhouette(CAMERA, STANDARD_BODY, pose)
        assert cut.any()
        assert cv2.countNonZero(cut ^ render_silhouette(wide, STANDARD_BODY, pose)[100:-100, 100:-100]) <= 2


@pytest.mark.parametrize("place", [(6, 0), (0, 9), (0, -9), (np.nan, np.nan)])
def test_a_body_out_of_view_draws_nothing(place):
    assert not render_silhouette(CAMERA, STANDARD_BODY, standing_at(*place)).any()
    assert not (render_surface(CAMERA, STANDARD_BODY, standing_at(*place)).capsules >= 0).any()
