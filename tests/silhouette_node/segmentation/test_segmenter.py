from itertools import islice

import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from silhouette_node.config import SilhouetteConfig
from silhouette_node.stage import create_silhouette_stage
from staged_scene import BLACK, FLOOR, Stage, coverage, outline_errors, overlap, silhouettes, standing


@pytest.fixture(scope="module")
def stage():
    return Stage()


def worst_overlap(stage, found, pose):
    return min(overlap(s, coverage(camera, pose)) for s, camera in zip(found, stage.rig, strict=True))


def test_the_outline_is_unbiased_after_compression(stage, tmp_path):
    poses = [standing(0.03 * frame) for frame in range(6)]
    segmenter = stage.segmenter()
    for frame, images in enumerate(stage.compressed(tmp_path, [stage.images(p, shadow=0.7) for p in poses])):
        found = silhouettes(segmenter, images, frame)
    for silhouette, camera in zip(found, stage.rig, strict=True):
        bias, error = outline_errors(silhouette, coverage(camera, poses[-1]))
        assert abs(bias) < 0.1
        assert error < 0.3


@pytest.mark.parametrize("trousers", [BLACK, np.multiply(FLOOR, 0.45)])
@pytest.mark.parametrize("cameras", [1, 3])
def test_a_shadow_goes_and_dark_clothes_stay(cameras, trousers):
    stage = Stage(cameras)
    found = silhouettes(stage.segmenter(), stage.images(standing(), trousers=trousers, shadow=0.62))
    assert worst_overlap(stage, found, standing()) > 0.97


def test_trousers_of_the_shadows_colour_are_told_from_it_by_the_other_views(stage):
    images = stage.images(standing(), trousers=np.multiply(FLOOR, 0.68), shadow=0.68)
    assert worst_overlap(stage, silhouettes(stage.segmenter(), images), standing()) > 0.85


@pytest.mark.parametrize("gain", [0.6, 1.3, (1.1, 1.0, 0.85)])
def test_exposure_and_white_balance_may_change(stage, gain):
    images = [np.clip(image * np.array(gain), 0, 255).astype(np.uint8) for image in stage.images(standing())]
    assert worst_overlap(stage, silhouettes(stage.segmenter(), images), standing()) > 0.97


@pytest.mark.parametrize("size", [(322, 243), (1024, 1024), (1921, 1443)])
def test_any_size_gives_a_mask_in_the_cameras_own_pixels(size):
    stage = Stage(2, size)
    assert worst_overlap(stage, silhouettes(stage.segmenter(), stage.images(standing())), standing()) > 0.96


def test_a_foot_cut_off_by_a_gap_is_kept(stage):
    images = stage.images(standing())
    row = int(stage.rig[0].project(np.array([0, 0, 0.2]))[1])
    images[0][row - 14 : row] = stage.rooms[0][row - 14 : row]
    found = silhouettes(stage.segmenter(), images)[0].to_mask(stage.rig[0].size)
    assert found[row:].sum() / 255 == pytest.approx(coverage(stage.rig[0], standing())[row:].sum(), rel=0.05)


def test_nobody_gives_no_silhouette(stage):
    assert silhouettes(stage.segmenter(), stage.rooms) == (None,) * 3


def test_a_change_in_one_view_alone_is_nobody(stage):
    assert silhouettes(stage.segmenter(), [stage.images(standing())[0], *stage.rooms[1:]]) == (None,) * 3


@pytest.mark.parametrize("kind", ["missing", "black", "white", "grey", "noise", "elsewhere", "half covered"])
def test_a_blind_camera_spoils_neither_the_others_nor_its_background(stage, kind):
    images = stage.images(standing())
    blind = {
        "missing": None,
        "black": images[0] * 0,
        "white": images[0] * 0 + 255,
        "grey": images[0] * 0 + 140,
        "noise": np.random.default_rng(0).integers(0, 256, images[0].shape, np.uint8),
        "elsewhere": images[1][::-1],
        "half covered": images[0] * (np.arange(640) > 360)[:, None],
    }[kind]
    segmenter = stage.segmenter()
    before = silhouettes(segmenter, images)
    for frame in range(1, 70):
        found = silhouettes(segmenter, [blind, *images[1:]], frame)
        assert found[0] is None
    assert overlap(found[1], coverage(stage.rig[1], standing())) > 0.97
    np.testing.assert_array_equal(silhouettes(segmenter, images, 70)[0].mask, before[0].mask)


def test_the_performer_is_found_at_once_after_leaving_and_returning_elsewhere(stage):
    segmenter = stage.segmenter()
    silhouettes(segmenter, stage.images(standing(-0.8)))
    assert silhouettes(segmenter, stage.rooms, 1) == (None,) * 3
    assert worst_overlap(stage, silhouettes(segmenter, stage.images(standing(0.8)), 2), standing(0.8)) > 0.97


def beside(stage, nearer, aside):
    """A pose that is nearer to the first camera than the origin is, and to one side of it."""
    x, y = stage.rig[0].position[:2] / np.linalg.norm(stage.rig[0].position[:2])
    return standing(nearer * x - aside * y, nearer * y + aside * x)


def test_a_bystander_who_is_larger_in_one_view_is_left_out(stage):
    images = [stage.images(standing(), beside(stage, 1.3, 0.9))[0], *stage.images(standing())[1:]]
    assert worst_overlap(stage, silhouettes(stage.segmenter(), images), standing()) > 0.97


def test_a_second_person_in_all_views_does_not_take_over(stage):
    segmenter = stage.segmenter()
    silhouettes(segmenter, stage.images(standing()))
    both = stage.images(standing(), beside(stage, 0.0, 1.5))
    for frame in range(1, 20):
        found = silhouettes(segmenter, both, frame)
    assert worst_overlap(stage, found, standing()) > 0.95


def test_most_of_a_bystander_who_touches_the_outline_is_cut_away(stage):
    stranger = beside(stage, -1.8, 0.75)
    images = [stage.images(stranger, standing())[0], *stage.images(standing())[1:]]
    segmenter = stage.segmenter()
    silhouettes(segmenter, images)
    found = silhouettes(segmenter, images, 1)[0].to_mask(stage.rig[0].size) > 127
    own = coverage(stage.rig[0], standing()) > 0.5
    assert found[own].mean() > 0.98
    assert found[~own & (coverage(stage.rig[0], stranger) > 0.5)].mean() < 0.5


def test_an_image_of_the_wrong_size_is_refused(stage):
    with pytest.raises(KinegraphError, match=r"'cam1' sent an image of 320x480.*640x480"):
        silhouettes(stage.segmenter(), [stage.rooms[0], stage.rooms[1][:, :320], stage.rooms[2]])


@pytest.mark.parametrize(
    ("name", "cameras", "labels"),
    [("takes/exercise", ("cam0", "cam2", "cam4"), "truth.csv"), ("real/turning", ("1", "5", "13"), "reference.csv")],
)
def test_joints_lie_inside_the_silhouettes_of_the_reference_takes(shared, name, cameras, labels):
    settings = Settings(shared / name, cameras=cameras, keypoints=False)
    take = open_take(settings.source_config)
    table = np.genfromtxt(shared / name / labels, delimiter=",", names=True, max_rows=20)
    joints = [f"{side}_{joint}" for side in ("left", "right") for joint in ("elbow", "wrist", "knee", "ankle")]
    config = SilhouetteConfig.from_settings(settings, settings.method_for(len(take.rig)))
    stage, inside = create_silhouette_stage(config, take), []
    for row, frames in zip(table, islice(frame_sets(take), 20), strict=True):
        points = np.array([[row[f"{joint}_{axis}"] for axis in "xyz"] for joint in joints])
        for camera, silhouette in zip(take.rig, stage.push(frames)[0].main.silhouettes, strict=True):
            x, y = camera.project(points).round().astype(int).T
            inside.append(silhouette.to_mask(camera.size)[y, x] > 127)
            assert (silhouette.mask > 127).sum() < 0.12 * np.prod(camera.size)
    assert np.mean(inside) > 0.95
