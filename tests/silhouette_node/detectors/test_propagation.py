import cv2
import numpy as np
import pytest

from kinegraph_core.frames import Silhouette
from marked_joints import marked
from silhouette_node.detectors.landmarks import PersonMask, Roi
from silhouette_node.detectors.propagation import CarriedDetection
from staged_scene import BODY, Stage, coverage, overlap, standing

STAGE = Stage(1)
SHARE, KEYPOINTS = coverage(STAGE.rig[0], standing()), marked(STAGE.rig, BODY, standing())[0]
TEXTURE = cv2.resize(np.random.default_rng(0).uniform(0, 110, (48, 64, 3)), (640, 480), interpolation=cv2.INTER_LINEAR)


def shifted(array, step):
    return np.roll(array, step[::-1], (0, 1))


def image_at(step):
    share = shifted(SHARE, step)[..., None]
    return (share * shifted(TEXTURE, step) + (1 - share) * STAGE.rooms[0]).astype(np.uint8)


@pytest.fixture
def carried():
    region = Roi.around(KEYPOINTS[:, :2])
    mask = PersonMask(region, 16 * region.cut(SHARE) - 8, region.cut(image_at((0, 0)), grey=True))
    return CarriedDetection(KEYPOINTS, mask)


def test_keypoints_and_mask_follow_a_moving_figure(carried):
    view = [carried.view(image_at((3 * frame, -frame))) for frame in range(1, 7)][-1]
    gaps = np.linalg.norm(view.keypoints[:, :2] - KEYPOINTS[:, :2] - (18, -6), axis=1)
    assert np.mean(gaps < 3) > 0.8
    mask = cv2.warpAffine(view.logits, view.affine, (640, 480), borderValue=-8) > 0
    assert overlap(Silhouette.from_mask(np.uint8(255) * mask), shifted(SHARE, (18, -6))) > 0.8


def test_keypoints_lose_their_confidence_when_the_figure_vanishes(carried):
    assert carried.view(image_at((0, 0))).keypoints[:, 2].min() > 0.95
    assert carried.view(STAGE.rooms[0]).keypoints[:, 2].mean() < 0.2
    assert carried.loss > 0.8
