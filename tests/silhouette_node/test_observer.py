from types import SimpleNamespace

import numpy as np
import pytest

from kinegraph_core.frames import NANOSECONDS, FrameSet, PoseEstimate
from marked_joints import marked
from silhouette_node.observer import Observer
from staged_scene import BODY, Stage, standing

STAGE = Stage(size=(320, 240))
PERFORMER, BYSTANDER = (marked(STAGE.rig, BODY, pose) for pose in (standing(0.2), standing(-1.0, 0.8)))


def observer_of(*people):
    detections = [list(views) for views in zip(*people, strict=True)]
    return Observer(STAGE.rig, STAGE.segmenter(), SimpleNamespace(people=lambda request: detections))


def test_from_cold_it_takes_the_person_nearest_the_centre():
    observation = observer_of(BYSTANDER, PERFORMER).segment(FrameSet(0, tuple(STAGE.images())))
    assert np.array(observation.keypoints) == pytest.approx(np.array(PERFORMER))


def test_it_stays_with_the_tracked_person():
    expected = PoseEstimate(0, standing(-1.0, 0.8), BODY, 1.0)
    observation = observer_of(PERFORMER, BYSTANDER).segment(FrameSet(1, tuple(STAGE.images())), expected)
    assert np.array(observation.keypoints) == pytest.approx(np.array(BYSTANDER))


def test_silhouettes_are_withheld_while_they_keep_contradicting_the_keypoints():
    observer, kept = observer_of(PERFORMER), []
    right, wrong = (tuple(STAGE.images(pose)) for pose in (standing(0.2), standing(0.45, 0.25)))
    for frame, images in enumerate([right] * 2 + [wrong] * 4 + [right] * 16):
        kept.append(all(observer.segment(FrameSet(frame * NANOSECONDS // 30, images)).silhouettes))
    assert kept == [True] * 4 + [False] * 16 + [True] * 2


def test_a_single_camera_keeps_its_silhouette_whatever_the_keypoints_say():
    stage = Stage(1, size=(320, 240))
    source = SimpleNamespace(people=lambda request: [marked(stage.rig, BODY, standing(-1.0, 0.8))])
    observer, images = Observer(stage.rig, stage.segmenter(), source), tuple(stage.images(standing(0.2)))
    for frame in range(6):
        observation = observer.segment(FrameSet(frame * NANOSECONDS // 30, images))
        assert observation.silhouettes[0] and observation.keypoints[0] is not None
