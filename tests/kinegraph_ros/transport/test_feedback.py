import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import PointCloud2

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import People, PoseEstimate
from kinegraph_ros import names
from kinegraph_ros.messages.people import tracked_fields
from kinegraph_ros.records import encode_record
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.feedback import LatestBodies


@pytest.mark.parametrize("costs", [None, np.ones((2, 2), np.uint16)])
def test_the_newest_bodies_are_kept_and_tell_whether_they_were_retrieved(start_node, costs):
    node = start_node()
    latest = LatestBodies(node)
    publisher = node.create_publisher(PointCloud2, names.TRACKED, qos.FRAMES)
    assert latest.read() is None
    for stamp in (11, 12, 13):
        bodies = [PoseEstimate(stamp - n, np.zeros(POSE_SIZE), STANDARD_BODY, n / 4, costs, person=n) for n in (3, 1)]
        publisher.publish(encode_record(stamp, tracked_fields(People(stamp, tuple(bodies)))))
        time.sleep(0.05)
    for tracked in (latest.read(), latest.read()):
        found = [(one.person, one.stamp, one.confidence, one.match_costs is None) for one in tracked.entries]
        assert found == [(3, 10, 0.75, costs is None), (1, 12, 0.25, costs is None)]
    latest.reset()
    assert latest.read() is None
