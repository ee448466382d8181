from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.geometry.camera import Camera
from silhouette_node.detectors.camera_rotation import CameraTurns

SIZE, FRAMES = (240, 180), 30
GUESSED = Camera.guess("clip", SIZE)
KNOWN = replace(GUESSED, guessed=False)


def pattern(width, height, seed):
    cells = np.random.default_rng(seed).integers(0, 256, (height // 6, width // 6, 3), np.uint8)
    return cv2.resize(cells, (width, height), interpolation=cv2.INTER_CUBIC)


WALL, SHIRT = pattern(900, 600, 0), pattern(180, 160, 1)


def seen_through(turn):
    flat = KNOWN.matrix.copy()
    flat[:2, 2] = 450, 300
    return cv2.warpPerspective(WALL, KNOWN.matrix @ turn @ np.linalg.inv(flat), SIZE)


def with_person(image, left, width=40):
    image[10:170, left : left + width] = SHIRT[:, :width]
    return image


def measured(camera, images, keypoints=None):
    scene = CameraTurns(camera)
    for stamp, image in enumerate(images):
        scene.watch(stamp, image)
    turns = scene.turns(dict.fromkeys(range(len(images)), keypoints))
    return turns and np.array(list(turns.values()))


@pytest.mark.parametrize("camera", [KNOWN, GUESSED])
def test_pan_tilt_and_roll_are_found_behind_a_large_performer_and_a_passer_by(camera):
    true = Rotation.from_rotvec(np.linspace(0, 1, FRAMES)[:, None] * (4, 20, -3), degrees=True)
    images = [with_person(with_person(seen_through(t), 5 * n, 20), 55, 130) for n, t in enumerate(true.as_matrix())]
    turns = measured(camera, images, np.array([(70, 30, 1.0), (170, 150, 1.0), (np.nan, np.nan, 0.0)]))
    assert np.degrees((Rotation.from_matrix(turns) * true.inv()).magnitude()).max() < 0.6


def test_a_long_lens_that_was_guessed_short_pans_without_rolling():
    images = [WALL[:180, 5 * n : 5 * n + 240].copy() for n in range(FRAMES)]
    for image in images:
        image[:90] = 128
    tilt, pan, roll = Rotation.from_matrix(measured(GUESSED, images)[-1]).as_rotvec() * GUESSED.focal
    assert (tilt, pan, roll) == pytest.approx((0, -5 * (FRAMES - 1), 0), abs=1.5)


@pytest.mark.parametrize("wall", [WALL[:180, :240], np.full((180, 240, 3), 128, np.uint8)], ids=["patterned", "plain"])
def test_a_still_camera_has_no_turns_though_somebody_passes(wall):
    noise = np.random.default_rng(0).normal(0, 2, (FRAMES, *wall.shape))
    images = [with_person((wall + own).clip(0, 255).astype(np.uint8), 5 * n) for n, own in enumerate(noise)]
    assert measured(GUESSED, images) is None


def test_a_flickering_flare_moves_nothing():
    true = Rotation.from_rotvec(np.arange(20)[:, None] * (0, 0.6, 0), degrees=True)
    images = [seen_through(turn) // 4 + np.uint8(60 * (n % 2)) for n, turn in enumerate(true.as_matrix())]
    assert np.degrees((Rotation.from_matrix(measured(KNOWN, images)) * true.inv()).magnitude()).max() < 0.2


def test_the_turn_is_held_where_the_scene_is_plain():
    true = Rotation.from_rotvec(np.arange(10)[:, None] * (0, 1, 0), degrees=True).as_matrix()
    turns = measured(KNOWN, [*map(seen_through, true), *np.full((5, 180, 240, 3), 128, np.uint8)])
    assert turns[9:] == pytest.approx(np.tile(true[-1], (6, 1, 1)), abs=0.005)
