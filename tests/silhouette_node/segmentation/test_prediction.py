from dataclasses import replace

import numpy as np
import pytest

from kinegraph_core.body.skeleton import POSE_INDEX
from kinegraph_core.frames import NANOSECONDS, FrameSet, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from silhouette_node.segmentation.camera_segmenter import CameraSegmenter
from silhouette_node.segmentation.prediction import BodyPredictor, reach_of
from staged_scene import BODY, FLOOR, Stage, coverage, overlap, standing

PERIOD = NANOSECONDS // 30


@pytest.fixture(scope="module")
def stage():
    return Stage()


def fit(frame, pose, **changes):
    return replace(PoseEstimate(frame * PERIOD, pose, BODY, 0.9), **changes)


def guided(stage, images, pose, before=None):
    """The silhouettes after some frames in which the performer was fitted with this pose; None for no fit."""
    segmenter = stage.segmenter()
    for frame, shown in enumerate([before or images] * 3 + [images] * 2):
        expected = None if pose is None or not frame else fit(frame - 1, pose)
        found = segmenter.segment(FrameSet(frame * PERIOD, tuple(shown)), expected).silhouettes
    return found


def test_the_bounds_enclose_a_body_that_keeps_moving(stage):
    predictor = BodyPredictor(stage.rig)
    for frame in range(2):
        predicted = predictor.predicted((frame + 1) * PERIOD, fit(frame, standing(0.05 * frame, 0.03 * frame)))
    for camera, bounds in zip(stage.rig, predicted, strict=True):
        truth = coverage(camera, standing(0.1, 0.06))
        outer = reach_of(bounds, truth.shape, 1, 0, 0) > 0
        inner = reach_of(bounds[::-1].copy(), truth.shape, 1, 0, 0) > 0
        assert outer[truth > 0].all()
        assert outer.sum() < 3 * truth.sum()
        assert truth[inner].min() == 1
        assert inner.sum() > 0.2 * truth.sum()


@pytest.mark.parametrize(
    ("changes", "now"), [({"confidence": 0.4}, 2), ({"match_costs": np.zeros((1, 1), np.uint16)}, 2), ({}, 10), ({}, 0)]
)
def test_doubtful_retrieved_old_and_future_estimates_are_ignored(stage, changes, now):
    predictor = BodyPredictor(stage.rig)
    predictor.predicted(PERIOD, fit(0, standing()))
    assert list(map(len, predictor.predicted(now * PERIOD, fit(1, standing(), **changes)))) == [0] * 3


def test_hair_of_the_backgrounds_colour_is_filled_in(stage):
    images = stage.images(standing())
    row = int(stage.rig[0].project(np.array([0, 0, 1.62]))[1])
    images[0][:row] = stage.rooms[0][:row]
    hair = coverage(stage.rig[0], standing())[:row].sum()
    alone, helped = (
        guided(stage, images, pose)[0].to_mask((640, 480))[:row].sum() / 255 for pose in (None, standing())
    )
    assert alone < 0.1 * hair
    assert helped > 0.4 * hair


def test_arms_that_were_fitted_to_the_wrong_place_neither_appear_there_nor_hide_the_true_ones(stage):
    raised = standing()
    raised[[POSE_INDEX["left_shoulder_rx"], POSE_INDEX["right_shoulder_rx"]]] = 0.3, -0.3
    for truth, fitted in ((standing(), raised), (raised, standing())):
        # The trousers teach that the room's colours are nearly the performer's.
        found = guided(stage, stage.images(truth, trousers=np.multiply(FLOOR, 0.45), shadow=0.7), fitted)
        for camera, silhouette in zip(stage.rig, found, strict=True):
            assert overlap(silhouette, coverage(camera, truth)) > 0.95


def test_a_performer_far_from_the_fit_is_found_whole(stage):
    found = guided(stage, stage.images(standing(0.7, 0.7)), standing(), before=stage.images(standing()))
    for camera, silhouette in zip(stage.rig, found, strict=True):
        assert overlap(silhouette, coverage(camera, standing(0.7, 0.7))) > 0.95


def test_a_bystander_in_the_same_clothes_is_cut_off_the_outline(stage):
    x, y = stage.rig[0].position[:2] / np.linalg.norm(stage.rig[0].position[:2])
    stranger = standing(-1.8 * x - 0.75 * y, -1.8 * y + 0.75 * x)
    images = [stage.images(stranger, standing())[0], *stage.images(standing())[1:]]
    found = guided(stage, images, standing())[0].to_mask(stage.rig[0].size) > 127
    own = coverage(stage.rig[0], standing()) > 0.5
    assert found[own].mean() > 0.98
    assert found[~own & (coverage(stage.rig[0], stranger) > 0.5)].mean() < 0.25


def test_the_floor_is_where_the_feet_are():
    stage, lift = Stage(), np.array([0, 0, 0.8])
    images = stage.images(standing(), trousers=np.multiply(FLOOR, 0.68), shadow=0.68)
    level = guided(stage, images, standing())
    stage.rig = Rig(tuple(replace(c, translation=c.translation - c.rotation @ lift) for c in stage.rig))
    pose = standing()
    pose[:3] += lift
    for raised, expected in zip(guided(stage, images, pose), level, strict=True):
        assert overlap(raised, expected.to_mask((640, 480)) / 255) > 0.97


def test_between_searches_the_silhouette_keeps_up_with_a_fast_body(stage, monkeypatch):
    searches, search_blobs, segmenter = [], CameraSegmenter.search_blobs, stage.segmenter()
    monkeypatch.setattr(
        CameraSegmenter, "search_blobs", lambda *given, **more: searches.append(1) or search_blobs(*given, **more)
    )
    poses = [standing(0.09 * frame - 0.5, 0.0) for frame in range(11)]
    for frame, pose in enumerate(poses):
        expected = fit(frame - 1, poses[frame - 1]) if frame else None
        found = segmenter.segment(FrameSet(frame * PERIOD, tuple(stage.images(pose))), expected).silhouettes
        for camera, silhouette in zip(stage.rig, found, strict=True):
            assert overlap(silhouette, coverage(camera, pose)) > 0.9
    assert len(searches) == 6 * len(stage.rig)


def test_a_camera_that_goes_black_between_searches_gives_no_silhouette(stage):
    segmenter, images = stage.segmenter(), stage.images(standing())
    for frame in range(8):
        shown = (images[0] * (frame < 4), *images[1:])
        found = segmenter.segment(FrameSet(frame * PERIOD, shown), fit(frame - 1, standing())).silhouettes
        assert [silhouette is not None for silhouette in found] == [frame < 4] + [True] * (len(images) - 1)
    assert segmenter.blind[0]
