"""`--hands` on filmed footage, in the files, the API and the topics."""

import csv
import json
import shutil
import subprocess
from itertools import islice

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kinegraph
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video_writer import VideoWriter
from silhouette_node.detectors.model_file import HAND_MODEL, present_model

# In these frames both hands are raised and open, and in these they hold a board.
OPEN, HOLDING = slice(6, 20), slice(72, 105)


@pytest.fixture(scope="module")
def desk(shared, model_file):
    if not present_model(HAND_MODEL):
        pytest.skip("needs the model that `make test` puts into the environment")
    return shared / "real" / "desk"


def images(video, count):
    capture = cv2.VideoCapture(str(video))
    return [image for _, image in islice(iter(capture.read, None), count)]


def cut(video, path, count, size=(1280, 720)):
    with VideoWriter(path, size, 6) as writer:
        for image in images(video, count):
            writer.write(cv2.resize(image, size, interpolation=cv2.INTER_AREA))
    return path


def column(folder, name):
    with (folder / "joints.csv").open() as file:
        return np.array([float(row[name] or "nan") for row in csv.DictReader(file)])


def test_disjoint_pairs_agree_on_the_palms_and_the_grip_follows_the_footage(desk, tmp_path):
    results = [
        kinegraph.track(desk, tmp_path, cameras=pair, starts="together", hands=True)
        for pair in ("cam0,cam3", "cam1,cam2")
    ]
    first, second = (
        Rotation.from_quat(np.r_[one.rotations["left_wrist"], one.rotations["right_wrist"]]).apply((0, 0, 1))
        for one in results
    )
    assert np.degrees(np.arccos(np.median((first * second).sum(axis=1)))) <= 15
    for side, grips in results[1].grips.items():
        assert np.nanmedian(grips[OPEN]) < 0.25
        assert np.nanmedian(grips[HOLDING]) > 0.4
        assert np.allclose(column(tmp_path, f"{side}_grip"), grips, atol=1e-3, equal_nan=True)
    assert not any("hand" in warning for warning in results[1].warnings)


def test_one_camera_gives_grips_frame_by_frame(desk):
    pipeline = kinegraph.Pipeline(None, cameras=["cam"], method="fusion", hands=True)
    frames = [
        one for n, image in enumerate(images(desk / "cam2.mp4", 12)) for one in pipeline.push({"cam": image}, n / 6)
    ]
    assert all(0 <= grip < 0.4 for grip in frames[-1].main.grips.values())


def test_small_hands_get_a_warning_and_empty_grips(desk, tmp_path):
    result = kinegraph.track(
        cut(desk / "cam2.mp4", tmp_path / "a.mp4", 12, (192, 108)), tmp_path, method="fusion", hands=True
    )
    assert np.isfinite(result.confidence).any()
    assert np.isnan(column(tmp_path, "left_grip")).all()
    assert any("hands are too small" in one for one in json.loads((tmp_path / "quality.json").read_text())["warnings"])


def test_a_method_that_feeds_no_bodies_back_refuses(desk, tmp_path):
    with pytest.raises(KinegraphError, match=r"cannot look for hands.*--method fusion"):
        kinegraph.track(desk / "cam0.mp4", tmp_path, method="lookup", hands=True)


@pytest.mark.live
def test_the_live_graph_publishes_and_records_grips(desk, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import JointState

    from kinegraph_core.body.hands import Hands
    from kinegraph_core.formats.rosbag import read_messages
    from kinegraph_ros.messages.hands import encode_grips
    from watched_graph import PATIENCE, RUN

    for grips, names in (((np.nan, np.nan), []), ((np.nan, 0.5), ["right_grip"])):
        message = deserialize_message(encode_grips(0, Hands(np.array(grips), np.ones(2), np.zeros(2))), JointState)
        assert (message.name, list(message.position)) == (names, [0.5] * len(names))
    shutil.copyfile(desk / "calibration.toml", tmp_path / "calibration.toml")
    for camera in range(4):
        cut(desk / f"cam{camera}.mp4", tmp_path / f"cam{camera}.mp4", 36)
    options = ["--cameras", "cam0,cam1", "--starts", "together", "--hands", "--people", "all"]
    command = [*RUN, tmp_path, *options, "--record", tmp_path / "bag"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert result.returncode == 0, result.stderr
    messages = list(read_messages(tmp_path / "bag"))
    for topic in ("/kinegraph/grips", "/kinegraph/people/person_1/grips"):
        states = [deserialize_message(one.data, JointState) for one in messages if one.topic == topic]
        assert any(state.name == ["left_grip", "right_grip"] for state in states)
    assert any(b"left_hand" in one.data for one in messages if one.topic == "/diagnostics")
