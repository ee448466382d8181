import numpy as np

from kinegraph_core.body.model import CAPSULES, STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rendering import render_silhouette
from viz.preview.figures import Figure, paint_figures

CAMERA = Camera.looking_at("cam", (4, 0, 2), (0, 0, 1), size=(320, 240), focal=300)


def figure(x, colour):
    pose = np.pad([x, 0, STANDARD_BODY.hip_height], (0, POSE_SIZE - 3))
    return Figure(STANDARD_BODY, pose, np.tile(colour, (len(CAPSULES), 1)))


def painted(*figures):
    image = np.full((240, 320, 3), 200, np.uint8)
    paint_figures(image, CAMERA, figures)
    return image


def test_the_nearer_figure_hides_the_farther_in_either_order():
    near, far = figure(0.5, (0, 0, 200)), figure(-0.5, (200, 0, 0))
    covered = render_silhouette(CAMERA, near.body, near.pose) > 0
    for image in (painted(near, far), painted(far, near)):
        assert not image[covered][:, 0].any() and image[covered][:, 2].min() > 50


def test_a_figure_casts_a_grey_shadow():
    red = figure(0, (0, 0, 200))
    floor = painted(red)[render_silhouette(CAMERA, red.body, red.pose) == 0]
    assert (floor[:, 0] < 170).sum() > 100 and floor.min() > 130 and not np.ptp(floor, axis=1).any()


def test_a_figure_behind_the_camera_leaves_the_image_alone():
    assert (painted(figure(8, (0, 0, 200))) == 200).all()
