from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.markers import LabelledMarkers, Spots
from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import observation_fields, observation_from
from kinegraph_ros.messages.markers import decode_cloud, encode_cloud
from kinegraph_ros.records import decode_record, encode_record

MARKERS = LabelledMarkers.measured(("hånd", "foot"), np.array([(np.nan, 0, 0), (1.0, 2.0, 3.0)]))
SPOTS = Spots((np.array([(1.5, 2.25)]), np.empty((0, 2)), np.ones((2, 2))), np.array([(0, -1, 1)]), np.ones((1, 3)))


def sent(rig, **contents):
    observation = Observation(5, (None,) * len(rig), **contents)
    return observation_from(decode_record(encode_record(5, observation_fields(observation, rig))), rig)


def test_spots_and_markers_arrive_as_they_were_sent():
    arrived = sent(ring_of_cameras(3), spots=SPOTS)
    np.testing.assert_equal(vars(arrived.spots), vars(SPOTS))
    assert arrived.markers is None
    np.testing.assert_equal(vars(sent(Rig(()), markers=MARKERS).markers), vars(MARKERS))


def test_a_match_of_a_spot_that_is_not_there_is_refused():
    with pytest.raises(MalformedMessage):
        sent(ring_of_cameras(3), spots=replace(SPOTS, matches=np.array([(0, 0, 1)])))


def test_the_cloud_is_a_standard_message():
    data = encode_cloud(7, "world", MARKERS)
    cloud = deserialize_message(data, PointCloud2)
    assert (cloud.header.frame_id, cloud.width, cloud.point_step, cloud.is_dense) == ("world", 2, 16, False)
    fields = [(field.name, field.offset, field.datatype) for field in cloud.fields]
    assert fields == [("x", 0, 7), ("y", 4, 7), ("z", 8, 7), ("label", 12, 4), ("views", 14, 4)]
    np.testing.assert_equal(decode_cloud(data), ([(1, 2, 3)], [2]))
