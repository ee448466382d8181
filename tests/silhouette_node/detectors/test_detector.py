from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from threading import Event, get_ident

import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, Observation
from kinegraph_core.sources.take import open_take
from marked_joints import marked
from silhouette_node.association.keypoint_matching import agreed_on
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, PersonMask, Roi
from silhouette_node.detectors.monocular import MonocularDetector
from silhouette_node.detectors.multi_view import MultiViewDetector
from silhouette_node.detectors.source import KeypointRequest
from silhouette_node.modes import Mode
from staged_scene import BODY, Stage, coverage, standing


@pytest.fixture(scope="module")
def model(model_file):
    return LandmarkModel(model_file, masks=True)


def requests(take, count, expected=None, mode=Mode.GUIDED):
    for frames in islice(frame_sets(take), count):
        observation = Observation(frames.stamp, (None,) * len(take.rig), frames.images)
        yield KeypointRequest(observation, frames.stamp, expected, mode)


def first_joints(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1, max_rows=1)[1:37].reshape(12, 3)


def test_it_finds_the_performer_from_cold_and_not_the_bystander(shared, model):
    take = open_take(SourceConfig(shared / "real/balancing"))
    chosen = agreed_on(take.rig, MultiViewDetector(take.rig, model).people(next(requests(take, 1))), np.zeros(2))
    joints = first_joints(shared / "real/balancing/reference.csv")
    for camera, person in zip(take.rig, chosen, strict=True):
        assert np.median(np.linalg.norm(person[:12, :2] - camera.project(joints), axis=1)) < 30


def test_one_camera_needs_no_silhouette_and_no_estimate(shared, model_file):
    take = open_take(SourceConfig(shared / "takes/walk", cameras=("cam0",)))
    detector = MonocularDetector(take.rig, LandmarkModel(model_file))
    found = [detector.people(request)[0] for request in requests(take, 4)]
    assert all(found)
    truth = take.rig[0].project(first_joints(shared / "takes/walk/truth.csv"))
    assert np.median(np.linalg.norm(found[0][0][:12, :2] - truth, axis=1)) < 6


class StagedModel:
    """Knows where the person stands in each view. It notes its caller's thread, and waits while `ready` is clear."""

    def __init__(self):
        stage, pose = Stage(size=(320, 240)), standing()
        self.rig, self.images, self.points = stage.rig, tuple(stage.images(pose)), keypoint_positions(BODY, pose)
        self._keypoints, self._shares = marked(self.rig, BODY, pose), [coverage(camera, pose) for camera in self.rig]
        self.views, self.threads, self.ready = [], [], Event()
        self.ready.set()

    def look(self, image, window):
        view = next(view for view, own in enumerate(self.images) if np.array_equal(own, image))
        self.views.append(view)
        self.threads.append(get_ident())
        assert self.ready.wait(10), "The caller waited for the model."
        mask = PersonMask(window, 16 * window.cut(self._shares[view]) - 8, window.cut(image, grey=True))
        return Detection(self._keypoints[view], 1.0, Roi.around(self._keypoints[view][:, :2]), mask)

    def request(self, frame, expected, mode=Mode.GUIDED):
        stamp = frame * NANOSECONDS // 30
        return KeypointRequest(Observation(stamp, (None,) * len(self.rig), self.images), stamp, expected, mode)


@pytest.mark.parametrize(
    ("mode", "fewest", "most"), [(Mode.SUBTRACTION, 1, 2), (Mode.ASSISTED, 5, 12), (Mode.GUIDED, 10, 20)]
)
def test_it_looks_rarely_while_silhouettes_are_good(mode, fewest, most):
    model = StagedModel()
    detector = MultiViewDetector(model.rig, model)
    found = [detector.people(model.request(frame, model.points, mode)) for frame in range(90)]
    assert all(fewest <= looks <= most for looks in np.bincount(model.views, minlength=3))
    assert all(map(all, found)) == (mode is Mode.GUIDED)


def test_with_a_worker_only_the_first_search_waits_for_the_model():
    model = StagedModel()
    with ThreadPoolExecutor(1) as worker:
        detector = MultiViewDetector(model.rig, model, worker)
        assert all(detector.people(model.request(0, None)))
        searched = len(model.threads)
        model.ready.clear()
        try:
            found = [detector.people(model.request(frame, model.points)) for frame in range(1, 30)]
        finally:
            model.ready.set()
        # Flow carries the first detections on for a while, and no work piles up behind the model.
        assert all(map(all, found[:10])) and not any(found[-1])
        worker.submit(int).result()
        assert len(model.threads) == searched + 1
        for frame in range(30, 45):
            latest = detector.people(model.request(frame, model.points))
            worker.submit(int).result()
        assert all(latest)
        # Nor does a later search run in the call.
        detector.people(model.request(90, None))
    assert get_ident() not in model.threads[searched:]


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", b"\x1c\0\0\0TFL3" + bytes(range(200))])
def test_another_file_is_refused_in_one_line(tmp_path, capfd, content):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(KinegraphError, match="not MediaPipe's pose landmark model"):
        LandmarkModel(tmp_path / "model")
    assert not capfd.readouterr().err
