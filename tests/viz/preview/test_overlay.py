from dataclasses import replace

import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import Silhouette, SkeletonFrame
from kinegraph_core.geometry.camera import Camera
from reported_take import reported
from viz.preview.overlay import BRIDGED_COLOUR, LEFT_COLOUR, OUTLINE_COLOUR, RIGHT_COLOUR, draw_overlay

CAMERA = Camera.looking_at("cam", (3, 0, 1), (0, 0, 1), size=(640, 480), focal=500)
BLACK = np.zeros((480, 640, 3), np.uint8)


def standing_at(x):
    return SkeletonFrame(0, np.pad([x, 0, STANDARD_BODY.hip_height], (0, POSE_SIZE - 3)), STANDARD_BODY, 1.0)


def colour_at(image, point):
    column, row = np.rint(CAMERA.project(np.array(point))).astype(int)
    return tuple(image[row, column])


def test_bones_lie_over_their_limbs_in_the_colour_of_their_side():
    image = draw_overlay(BLACK, CAMERA, standing_at(0))
    assert (colour_at(image, (0, 0.111, 0.3)), colour_at(image, (0, -0.111, 0.3))) == (LEFT_COLOUR, RIGHT_COLOUR)
    assert (
        colour_at(draw_overlay(BLACK, CAMERA, replace(standing_at(0), bridged=True)), (0, 0.111, 0.3)) == BRIDGED_COLOUR
    )
    assert not BLACK.any()


def test_nothing_is_drawn_of_nobody_or_of_someone_behind_the_camera():
    assert not draw_overlay(BLACK, CAMERA, None).any()
    assert not draw_overlay(BLACK, CAMERA, standing_at(5)).any()


def test_the_outline_follows_the_silhouette():
    image = draw_overlay(BLACK, CAMERA, None, Silhouette(np.full((20, 10), 255, np.uint8), left=100, top=50))
    rows, columns = np.nonzero((image == OUTLINE_COLOUR).all(axis=-1))
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (50, 69, 100, 109)
    assert not image[60, 105].any()


def test_an_unseen_or_uncertain_joint_is_drawn_differently():
    def left_shin(frame):
        image = draw_overlay(BLACK, CAMERA, frame)
        return np.mean([colour_at(image, (0, 0.111, z)) == LEFT_COLOUR for z in np.linspace(0.15, 0.45, 30)])

    seen, hidden = reported(0), reported(0, hidden=("left_ankle",))
    assert left_shin(seen) == 1
    assert left_shin(replace(seen, views=hidden.views)) < 0.7 and left_shin(replace(seen, sigmas=hidden.sigmas)) < 0.7
    assert left_shin(replace(seen, sigmas=seen.sigmas + 1, rig=None)) == 1
