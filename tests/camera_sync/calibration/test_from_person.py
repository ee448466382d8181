from dataclasses import replace

import numpy as np
import pytest

from board_scene import differences
from camera_sync.calibration.bundle import Bundle
from camera_sync.calibration.floor import floor_from_feet
from camera_sync.calibration.from_person import calibrate_from_person
from kinegraph_core.body.keypoints import OPPOSITE, keypoint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import POSE_INDEX
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig
from staged_scene import standing

PLACES = [(4, 0, 1.6), (-2, 3.5, 2.2), (-1.5, -4, 1.0)]
TRUTH = Rig(
    tuple(
        Camera.looking_at(f"cam{n}", p, (0, 0, 0.9), size=(640, 480), focal=450 + 90 * n) for n, p in enumerate(PLACES)
    )
)
GUESSES = Rig(tuple(replace(Camera.guess(own.name, own.size), guessed=False) for own in TRUTH))


def keypoints(height):
    rng = np.random.default_rng(0)
    poses = np.array([standing(*place) for place in rng.uniform(-1.2, 1.2, (40, 2))])
    poses[:, POSE_INDEX["root_rz"]] = rng.uniform(-3, 3, 40)
    points = keypoint_positions(STANDARD_BODY, poses) * height / STANDARD_BODY.height
    pixels = np.array([camera.project(points) for camera in TRUTH]) + rng.normal(0, 0.7, (3, 40, len(OPPOSITE), 2))
    pixels[1, ::5] = pixels[1, ::5][:, OPPOSITE]
    pixels[2, ::4, 2] += 40
    pixels[0, :4] = np.nan
    return np.concatenate([pixels, np.ones_like(pixels[..., :1])], axis=-1)


def test_finds_places_focal_lengths_scale_and_floor_in_spite_of_swapped_sides():
    rig = floor_from_feet(calibrate_from_person(GUESSES, keypoints(1.6), [False] * 3, 1.6), 1.6).rig
    metres, degrees = differences(rig, TRUTH)
    assert metres < 0.08 and degrees < 0.5
    assert [c.focal for c in rig] == pytest.approx([c.focal for c in TRUTH], rel=0.02)
    assert [c.position[2] for c in rig] == pytest.approx([place[2] for place in PLACES], abs=0.04)


def test_the_floor_is_level_under_somebody_who_leans_on_one_spot():
    pose = standing()
    pose[POSE_INDEX["spine_ry"]] = 0.4
    points = keypoint_positions(STANDARD_BODY, np.tile(pose, (20, 1)))
    rig = floor_from_feet(Bundle(TRUTH, points, np.zeros(0), np.zeros(3)), 1.75).rig
    assert [c.position[2] for c in rig] == pytest.approx([place[2] for place in PLACES], abs=0.1)


def test_names_a_camera_that_hardly_sees_the_person():
    seen = keypoints(1.75)
    seen[2, 3:] = np.nan
    with pytest.raises(KinegraphError, match="cam2 and cam0, cam1 agree on too few"):
        calibrate_from_person(GUESSES, seen, [False] * 3, 1.75)
