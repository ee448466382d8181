"""Publishes the way that the performer faces."""

import math

from geometry_msgs.msg import QuaternionStamped

from kinegraph_core.body.poses import heading
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_ros import names
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.transport import qos


class YawPublisher:
    """Builds its message only while someone listens."""

    def __init__(self, node: StageNode) -> None:
        self._publisher = node.create_publisher(QuaternionStamped, names.YAW, qos.RESULTS)
        self._message = QuaternionStamped()
        self._message.header.frame_id = node.tf_frames.world

    def publish(self, estimate: PoseEstimate) -> None:
        if self._publisher.get_subscription_count():
            message, half = self._message, float(heading(estimate.pose)) / 2
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(estimate.stamp, NANOSECONDS)
            message.quaternion.z, message.quaternion.w = math.sin(half), math.cos(half)
            self._publisher.publish(message)
