import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import Image, JointState

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import PoseEstimate
from kinegraph_ros import names
from kinegraph_ros.messages.conversion import encode_estimate
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.feedback import LatestEstimate


@pytest.mark.parametrize("costs", [None, np.ones((2, 2), np.uint16)])
def test_the_newest_estimate_is_kept_and_tells_whether_it_was_retrieved(start_node, costs):
    node = start_node()
    latest = LatestEstimate(node)
    poses = node.create_publisher(JointState, names.POSE_ESTIMATE, qos.RESULTS)
    matches = node.create_publisher(Image, names.MATCH_COSTS, qos.FRAMES)
    assert latest.read() is None
    for stamp in (1, 2, 3):
        pose, match = encode_estimate(PoseEstimate(stamp, np.zeros(POSE_SIZE), STANDARD_BODY, 0.75, costs), "world")
        poses.publish(pose)
        if match:
            matches.publish(match)
        time.sleep(0.05)
    for estimate in (latest.read(), latest.read()):
        assert (estimate.stamp, estimate.confidence, estimate.match_costs is None) == (3, 0.75, costs is None)
    latest.reset()
    assert latest.read() is None
