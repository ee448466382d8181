import numpy as np
import pytest

from kinegraph_core.frames import NANOSECONDS, FrameSet, PoseEstimate
from marked_joints import marked
from silhouette_node.background.model import Background
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.detectors.source import KeypointSource
from silhouette_node.observer import Observer
from silhouette_node.segmentation.segmenter import Segmenter
from staged_scene import BODY, Stage, coverage, overlap, standing

STAGE = Stage(size=(320, 240))
PERFORMER, BYSTANDER = (marked(STAGE.rig, BODY, pose) for pose in (standing(0.2), standing(-1.0, 0.8)))


class FixedKeypoints(KeypointSource):
    def __init__(self, *people):
        self._detections = [list(views) for views in zip(*people, strict=True)]

    def people(self, request):
        return self._detections


def observer_in(stage, source):
    backgrounds = RigBackgrounds(stage.rig, [Background([room]) for room in stage.rooms])
    return Observer(stage.rig, backgrounds, Segmenter(stage.rig, backgrounds.models), source)


def observer_of(*people):
    return observer_in(STAGE, FixedKeypoints(*people))


def test_from_cold_it_takes_the_person_nearest_the_centre():
    observation = observer_of(BYSTANDER, PERFORMER).observe(FrameSet(0, tuple(STAGE.images())))
    assert np.array(observation.keypoints) == pytest.approx(np.array(PERFORMER))


def test_it_stays_with_the_tracked_person():
    expected = PoseEstimate(0, standing(-1.0, 0.8), BODY, 1.0)
    observation = observer_of(PERFORMER, BYSTANDER).observe(FrameSet(1, tuple(STAGE.images())), expected)
    assert np.array(observation.keypoints) == pytest.approx(np.array(BYSTANDER))


def test_a_silhouette_counts_only_as_far_as_the_keypoints_bear_it_out():
    right, wrong = standing(0.2), standing(0.75, 0.55)
    observer = observer_of(PERFORMER)
    seen = [
        observer.observe(FrameSet(frame * NANOSECONDS // 30, tuple(STAGE.images(pose)))).silhouettes
        for frame, pose in enumerate([right, wrong, wrong, right, right])
    ]
    for silhouettes in (seen[0], seen[-1]):
        for silhouette, camera in zip(silhouettes, STAGE.rig, strict=True):
            assert overlap(silhouette, coverage(camera, right)) > 0.85
    # The first camera looks along the line between the two places, and so cannot tell them apart.
    for silhouette, camera in zip(seen[2][1:], STAGE.rig[1:], strict=True):
        assert silhouette is None or overlap(silhouette, coverage(camera, wrong)) < 0.2


def test_a_single_camera_keeps_its_silhouette_whatever_the_keypoints_say():
    stage = Stage(1, size=(320, 240))
    source = FixedKeypoints(marked(stage.rig, BODY, standing(-1.0, 0.8)))
    observer, images = observer_in(stage, source), tuple(stage.images(standing(0.2)))
    for frame in range(6):
        observation = observer.observe(FrameSet(frame * NANOSECONDS // 30, images))
        assert observation.silhouettes[0] and observation.keypoints[0] is not None


def test_relighting_one_camera_does_not_change_who_is_followed():
    """The second person enters later, and a segmenter that started afresh would take them."""
    first, second = standing(-0.7, 0.05), standing(0.8, -0.05)
    observer, alone, both = observer_in(STAGE, None), STAGE.images(first), STAGE.images(first, second)
    y, x = np.mgrid[:240, :320] / 320
    lamp = 0.6 + 0.5 * np.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 0.08)
    lit = [(both[0] * lamp[..., None]).clip(0, 255).astype(np.uint8), *both[1:]]

    def overlaps(observation, pose):
        seen = zip(observation.silhouettes, STAGE.rig, strict=True)
        return [overlap(silhouette, coverage(camera, pose)) if silhouette else 0.0 for silhouette, camera in seen]

    assert min(overlaps(observer_in(STAGE, None).observe(FrameSet(0, tuple(both))), second)) > 0.7
    seen = [
        observer.observe(FrameSet(frame * NANOSECONDS // 30, tuple(images)))
        for frame, images in enumerate([alone] * 10 + [both] * 10 + [lit] * 60)
    ]
    assert overlaps(seen[21], first)[0] < 0.5
    assert min(overlaps(seen[-1], first)) > 0.7
