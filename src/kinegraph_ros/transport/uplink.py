"""A camera host's end of the link to the main host."""

from collections.abc import Sequence

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import stamp_of
from kinegraph_ros.messages.compact_silhouettes import CLOCK, compact_fields
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.records import encode_record
from kinegraph_ros.transport import qos

LINK = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A silhouette that was sent again would come too late, and hold back those behind it."""


class Uplink:
    """Sends a record for each image, with the times that the main host needs to relate the two clocks."""

    def __init__(self, node: StageNode, rig: Rig) -> None:
        self._node, self._rig, self._ping = node, rig, (0, 0)
        self._publisher = node.create_publisher(PointCloud2, names.SILHOUETTES, LINK)
        node.listen(Header, names.PING, qos.NEWEST, self._on_ping, needed=False)
        node.add_periodic_task(self._watch)
        self._heard = False

    def send(self, observation: Observation, has_images: Sequence[bool]) -> None:
        for fields, has_image in zip(compact_fields(observation, self._rig), has_images, strict=True):
            if has_image:
                clock = np.array([*self._ping, self._node.now()], np.float64)
                record = encode_record(observation.stamp, {**fields, CLOCK: clock}, self._node.tf_frames.world)
                self._publisher.publish(record)

    def _on_ping(self, data: bytes) -> None:
        self._ping = stamp_of(data), self._node.now()

    def _watch(self) -> None:
        if (heard := bool(self._publisher.get_subscription_count())) != self._heard:
            self._heard = heard
            self._node.get_logger().info("The main host is listening." if heard else "The main host has gone.")
