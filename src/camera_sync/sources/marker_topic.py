"""Another node's labelled 3D markers, as a source: a MarkerArray for each moment."""

from collections.abc import Callable

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.sources.marker_recording import performer_labels
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.transport import qos

# Matches both reliable and best-effort publishers.
_ANY_PUBLISHER = QoSProfile(depth=qos.QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
# A stamp further than this from the node's clock is on another clock, as from a bag or a capture system.
_SAME_CLOCK = NANOSECONDS
# Some capture systems give each stray reflection a new name. No marker set has a tenth as many.
_MOST_NAMES = 1000
# Silence for this long gets a warning, since a mistyped topic looks the same.
_SILENCE = 5 * NANOSECONDS


class MarkerTopic:
    """Calls back with a frame set for each message. Stamps keep their spacing, and are moved onto the node's clock."""

    def __init__(self, node: StageNode, topic: str, on_frames: Callable[[FrameSet], None]) -> None:
        self._node, self._topic, self._on_frames = node, topic, on_frames
        self._names: dict[str, None] = {}
        self._offset = self._stamp = 0
        self._heard_at: int | None = node.now()
        node.listen(MarkerArray, topic, _ANY_PUBLISHER, self._receive, needed=False)
        node.add_periodic_task(self._warn_of_silence)

    def _receive(self, data: bytes) -> None:
        now = self._heard_at = self._node.now()
        message = deserialize_message(data, MarkerArray).markers
        present = [marker for marker in message if marker.action != Marker.DELETEALL]
        columns = performer_labels([marker.text or marker.ns for marker in present])
        if sum(marker.action == Marker.ADD for marker in present) > 1 >= len(columns):
            raise MalformedMessage("its markers need names of their own, in `text` or `ns`")
        sent = (present or message)[0].header.stamp if message else None
        stamp = sent.sec * NANOSECONDS + sent.nanosec if sent else 0
        if self._stamp > now + _SAME_CLOCK:
            # The node's own clock has gone back.
            self._offset = self._stamp = 0
        if stamp and abs(stamp + self._offset - now) > _SAME_CLOCK:
            self._offset = now - stamp
        stamp = stamp + self._offset if stamp else now
        if stamp <= self._stamp:
            raise MalformedMessage("it is repeated or out of order")
        self._stamp = stamp
        # A marker that has been seen keeps its place while it is hidden.
        if len(self._names) > _MOST_NAMES:
            self._names.clear()
        self._names.update(dict.fromkeys(columns))
        points = np.full((len(self._names), 3), np.nan)
        for point, name in zip(points, self._names, strict=True):
            if name in columns and present[columns[name]].action == Marker.ADD:
                place = present[columns[name]].pose.position
                if place.x or place.y or place.z:
                    point[:] = place.x, place.y, place.z
        self._on_frames(FrameSet(stamp, (), LabelledMarkers.measured(tuple(self._names), points)))

    def _warn_of_silence(self) -> None:
        if self._heard_at is not None and self._node.now() - self._heard_at > _SILENCE:
            self._heard_at = None
            self._node.get_logger().warning(f"Waiting for a visualization_msgs/MarkerArray on {self._topic}.")
