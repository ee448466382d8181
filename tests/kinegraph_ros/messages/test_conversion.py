from dataclasses import replace

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState, PointCloud2

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.model import Body
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Observation, PoseEstimate, Silhouette
from kinegraph_ros.messages.cameras import camera_info
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import (
    BodyKeeper,
    decode_estimate,
    encode_estimate,
    observation_fields,
    observation_from,
)
from kinegraph_ros.names import TfFrames, camera_topics
from kinegraph_ros.records import decode_record, encode_record

RIG = ring_of_cameras()


def through_rclpy(data, kind):
    return serialize_message(deserialize_message(data, kind))


def test_an_observation_keeps_its_soft_edges_and_its_empty_views():
    mask = np.arange(35, dtype=np.uint8).reshape(5, 7)
    data = encode_record(12, observation_fields(Observation(12, (None, Silhouette(mask, 30, 40), None)), RIG))
    first, second, third = observation_from(decode_record(through_rclpy(data, PointCloud2)), RIG).silhouettes
    assert first is None and third is None
    assert (second.left, second.top) == (30, 40)
    assert np.array_equal(second.mask, mask)


def test_unknown_pixels_survive():
    unknown = np.uint8(255) * (np.arange(35).reshape(5, 7) % 3 == 0)
    sent = Observation(12, (Silhouette(~unknown, 30, 40, unknown), Silhouette(~unknown, 30, 40), None))
    data = through_rclpy(encode_record(12, observation_fields(sent, RIG)), PointCloud2)
    first, second, _ = observation_from(decode_record(data), RIG).silhouettes
    assert np.array_equal(first.unknown, unknown) and second.unknown is None


def test_a_silhouette_outside_its_image_is_refused():
    outside = Observation(0, (Silhouette(np.ones((5, 7), np.uint8), 635, 0), None, None))
    with pytest.raises(MalformedMessage, match="outside"):
        observation_from(decode_record(encode_record(0, observation_fields(outside, RIG))), RIG)


def test_an_estimate_survives_in_any_order_of_names(random_poses):
    costs = np.arange(65_000, 65_020, dtype=np.uint16).reshape(5, 4)
    sent = PoseEstimate(3_000_000_001, random_poses[0], Body.of_height(1.6), 0.25, costs)
    pose, encoded_costs = encode_estimate(sent, "world")
    state = deserialize_message(pose, JointState)
    state.name, state.position = state.name[::-1], state.position[::-1]
    for data in (pose, serialize_message(state)):
        read = decode_estimate(data, encoded_costs, BodyKeeper(), "world")
        assert (read.stamp, read.confidence) == (sent.stamp, 0.25)
        assert np.array_equal(read.pose, sent.pose) and np.array_equal(read.body.shape, sent.body.shape)
        assert np.array_equal(read.match_costs, costs)
    with pytest.raises(MalformedMessage, match="not finite"):
        decode_estimate(*encode_estimate(replace(sent, pose=sent.pose * np.nan), "world"), BodyKeeper(), "world")


@pytest.mark.parametrize(("extra", "model"), [((), "plumb_bob"), ((0.1, 0.0, 0.0), "rational_polynomial")])
def test_opencv_projects_through_camera_info_as_the_camera_does(extra, model):
    camera = replace(RIG[0], distortion=np.array([-0.1, 0.02, 0.001, 0.002, 0.01, *extra]))
    info, point = camera_info(camera, TfFrames()), np.array([[0.4, -0.7, 1.6]])
    turn = cv2.Rodrigues(camera.rotation)[0]
    pixel = cv2.projectPoints(point, turn, camera.translation, info.k.reshape(3, 3), np.array(info.d))[0]
    assert info.distortion_model == model
    assert np.allclose(pixel.ravel(), camera.project(point))


def test_any_camera_name_gives_a_valid_topic():
    assert camera_topics(["cam0", "1", "left - top"], "x") == ["cam0/x", "camera_1/x", "left_top/x"]
    with pytest.raises(KinegraphError, match="would both be"):
        camera_topics(["a-b", "a_b"], "x")
