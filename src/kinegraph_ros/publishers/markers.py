"""Publishes the labelled markers, and the names behind their labels."""

import json

from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_ros import names
from kinegraph_ros.messages.markers import encode_cloud
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.transport import qos


class MarkerPublisher:
    def __init__(self, node: StageNode) -> None:
        self._clouds = node.create_publisher(PointCloud2, names.MARKERS, qos.RESULTS)
        self._names = node.create_publisher(String, names.MARKER_NAMES, qos.LATCHED)
        self._world = node.tf_frames.world
        self._announced: tuple[str, ...] | None = None

    def publish(self, stamp: int, markers: LabelledMarkers) -> None:
        if markers.names != self._announced:
            self._announced = markers.names
            self._names.publish(String(data=json.dumps(markers.names)))
        self._clouds.publish(encode_cloud(stamp, self._world, markers))
