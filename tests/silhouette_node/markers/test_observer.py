import cv2
import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import FrameSet
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from silhouette_node.background.model import Background, load_background
from silhouette_node.markers.matching import match_spots
from silhouette_node.markers.observer import MarkerObserver

WHITE, NAVY, SKIN = (252, 252, 252), (90, 45, 25), (165, 190, 225)
PLACES = np.array([(300.3, 150.6), (330.8, 190.1), (305.5, 260.4), (339.6, 300.2)])


def disc(image, centre, radius=2.5, colour=WHITE):
    """Paints each pixel by the share of it that is covered."""
    left, top, side = int(centre[0] - radius - 2), int(centre[1] - radius - 2), int(2 * radius + 6)
    y, x = (np.mgrid[: 8 * side, : 8 * side] + 0.5) / 8 - 0.5
    inside = np.hypot(x + left - centre[0], y + top - centre[1]) < radius
    share = inside.reshape(side, 8, side, 8).mean(axis=(1, 3))[..., None]
    patch = image[top : top + side, left : left + side]
    patch[:] = np.round(patch * (1 - share) + share * colour)


@pytest.fixture
def room():
    tiles = np.random.default_rng(0).uniform(150, 205, (12, 16, 3)).astype(np.uint8)
    return cv2.resize(tiles, (640, 480), interpolation=cv2.INTER_NEAREST)


def performer(room, colour=NAVY, places=PLACES):
    """A trunk, whose right edge passes through the last of `PLACES`."""
    image = room.copy()
    image[120:360, 280:340] = colour
    for place in places:
        disc(image, place)
    return image


def found(room, image):
    rig = ring_of_cameras(1, size=image.shape[1::-1])
    spots = MarkerObserver(rig, [Background([room])]).segment(FrameSet(0, (image,))).spots
    assert spots.matches.shape == (0, 1)
    return spots.pixels[0]


def worst_miss(seen, places):
    assert len(seen) == len(places)
    return np.linalg.norm(places[:, None] - seen, axis=-1).min(axis=1).max()


@pytest.mark.parametrize("clothes", [NAVY, SKIN, (222, 222, 222)], ids=["dark", "skin", "white"])
def test_markers_are_found_within_a_fraction_of_a_pixel(room, clothes):
    room[100:380, 260:360] = (140, 160, 140)
    assert worst_miss(found(room, performer(room, clothes)), PLACES) < (0.15 if clothes == NAVY else 0.4)


def test_markers_are_found_when_the_exposure_drops(room):
    assert worst_miss(found(room, (0.8 * performer(room)).astype(np.uint8)), PLACES) < 0.15


def test_markers_are_found_in_large_images(room):
    large = [cv2.resize(image, None, fx=3, fy=3) for image in (room, performer(room))]
    assert worst_miss(found(*large), 3 * PLACES + 1) < 0.6


def test_touching_and_half_hidden_markers_are_found(room):
    places = np.vstack([PLACES, PLACES[0] + (3.5, 3.0)])
    image = performer(room, places=places)
    assert worst_miss(found(room, image), places) < 0.4
    image[250:270, 306:315] = SKIN
    assert worst_miss(found(room, image), places) < 1.3


def test_lamps_far_reflections_and_large_bright_patches_are_no_markers(room):
    disc(room, (345, 220))
    room[20:90, 20:120] = 255
    image = performer(room)
    disc(image, (500, 400))
    image[315:355, 285:325] = 250
    assert worst_miss(found(room, image), PLACES) < 0.15


def test_a_marker_in_front_of_a_window_is_found(room):
    room[130:170, 270:325] = 253
    assert worst_miss(found(room, performer(room)), PLACES) < 0.15


def test_missing_blind_and_wrongly_sized_images(room):
    marker_observer = MarkerObserver(ring_of_cameras(3), [Background([room])] * 3)
    spots = marker_observer.segment(FrameSet(0, (None, np.zeros_like(room), performer(room)))).spots
    assert [len(seen) for seen in spots.pixels] == [0, 0, 4]
    assert spots.matches.shape == (0, 3) and spots.points.shape == (0, 3)
    with pytest.raises(KinegraphError, match="320x240"):
        marker_observer.segment(FrameSet(1, (None, None, room[::2, ::2])))


def test_each_marker_is_matched_across_all_cameras_that_see_it():
    rig, points = ring_of_cameras(4), np.array([(0.1, 0.2, 1.5), (-0.2, 0.1, 1.0), (0.3, -0.3, 0.2)])
    pixels = [camera.project(points) for camera in rig]
    pixels[0], pixels[2] = pixels[0][::-1], pixels[2][:2]
    spots = match_spots(rig, pixels, [np.full((len(seen), 3), 250.0) for seen in pixels])
    assert spots.matches.tolist() == [[1, 1, 1, 1], [2, 0, 0, 0], [0, 2, -1, 2]]
    np.testing.assert_allclose(spots.points, points[[1, 0, 2]], atol=1e-4)


def test_colour_settles_markers_on_one_epipolar_line():
    rig = ring_of_cameras(2)
    points = np.array([0, 0.5, 1.0]) + np.outer([0, 0.04], rig[1].position - rig[0].position)
    pixels = [camera.project(points) for camera in rig]
    assert len(match_spots(rig, pixels, [np.full((2, 3), 250.0)] * 2).matches) > 2
    colours = [np.array([WHITE, (110.0, 250, 255)])] * 2
    assert match_spots(rig, pixels, colours).matches.tolist() == [[0, 0], [1, 1]]


def test_the_t_pose_of_a_filmed_take_is_triangulated_within_millimetres(shared):
    settings = Settings(shared / "takes" / "exercise_markers")
    take = open_take(settings.source_config)
    truth = np.loadtxt(settings.source / "truth_markers.csv", delimiter=",", skiprows=1, max_rows=1)[1:].reshape(-1, 3)
    observer = MarkerObserver(take.rig, list(map(load_background, take.videos, take.backgrounds)))
    spots = observer.segment(next(frame_sets(take))).spots
    assert [len(seen) for seen in spots.pixels] == [8, 8]
    assert np.linalg.norm(truth[:, None] - spots.points, axis=-1).min(axis=1).max() < 0.005
