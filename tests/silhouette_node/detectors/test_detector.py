from itertools import islice

import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.body.keypoints import KEYPOINTS
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Observation
from kinegraph_core.sources.take import open_take
from silhouette_node.association.keypoint_matching import agreed_on
from silhouette_node.detectors.detector import Detector
from silhouette_node.detectors.landmarks import LandmarkModel
from silhouette_node.detectors.source import KeypointRequest


@pytest.fixture(scope="module")
def model(model_file):
    return LandmarkModel(model_file)


def requests(take, count, expected=None, needy=()):
    for frames in islice(frame_sets(take), count):
        observation = Observation(frames.stamp, (None,) * len(take.rig), frames.images)
        yield KeypointRequest(observation, frames.stamp, expected, list(needy))


def first_joints(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1, max_rows=1)[1:37].reshape(12, 3)


def test_it_finds_the_performer_from_cold_and_not_the_bystander(shared, model):
    take = open_take(SourceConfig(shared / "real/balancing"))
    chosen = agreed_on(take.rig, Detector(take.rig, model).people(next(requests(take, 1))), np.zeros(2))
    joints = first_joints(shared / "real/balancing/reference.csv")
    for camera, person in zip(take.rig, chosen, strict=True):
        assert np.median(np.linalg.norm(person[:12, :2] - camera.project(joints), axis=1)) < 30


def test_one_camera_needs_no_silhouette_and_no_estimate(shared, model):
    take = open_take(SourceConfig(shared / "takes/walk", cameras=("cam0",)))
    detector = Detector(take.rig, model)
    found = [detector.people(request)[0] for request in requests(take, 4)]
    assert all(found)
    truth = take.rig[0].project(first_joints(shared / "takes/walk/truth.csv"))
    assert np.median(np.linalg.norm(found[0][0][:12, :2] - truth, axis=1)) < 6


@pytest.mark.parametrize(("needy", "looks"), [((), [1, 1, 1]), ((0,), [1, 1, 1]), ((0, 1, 2), [7, 7, 7])])
def test_it_looks_rarely_while_silhouettes_are_good(shared, model, needy, looks):
    take = open_take(SourceConfig(shared / "takes/walk", cameras=("cam0", "cam2", "cam4")))
    expected = np.resize(first_joints(shared / "takes/walk/truth.csv"), (KEYPOINTS, 3))
    detector = Detector(take.rig, model)
    looked = [[seen is not None for seen in detector.people(one)] for one in requests(take, 7, expected, needy)]
    assert np.sum(looked, axis=0).tolist() == looks


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", b"\x1c\0\0\0TFL3" + bytes(range(200))])
def test_another_file_is_refused_in_one_line(tmp_path, capfd, content):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(KinegraphError, match="not MediaPipe's pose landmark model"):
        LandmarkModel(tmp_path / "model")
    assert not capfd.readouterr().err
