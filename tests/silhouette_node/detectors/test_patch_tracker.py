import numpy as np

from kinegraph_core.formats.marks import Marks
from silhouette_node.detectors.patch_tracker import PatchTracker
from stick_figure import image, keypoints_at, marks_of


def errors(tracker, frame, person):
    return np.linalg.norm(tracker.keypoints(frame)[:12, :2] - person[:12, :2], axis=1)


def test_it_follows_both_ways_from_one_frame_though_the_camera_jolts():
    people = [keypoints_at(frame, left=12 * (frame > 7)) for frame in range(11)]
    tracker = PatchTracker([image(person) for person in people])
    tracker.use(Marks({5: marks_of(people[5])}))
    for frame in (0, 10):
        assert errors(tracker, frame, people[frame]).max() < 4
    assert not tracker.keypoints(0)[12:, 2].any()


def test_a_correction_restarts_it():
    people = [keypoints_at(frame, left=130 * (frame > 1)) for frame in range(4)]
    tracker = PatchTracker([image(person) for person in people])
    tracker.use(Marks({0: marks_of(people[0])}))
    assert not (errors(tracker, 3, people[3]) < 20).any()
    tracker.use(Marks({0: marks_of(people[0]), 2: marks_of(people[2])}))
    assert errors(tracker, 3, people[3]).max() < 4
