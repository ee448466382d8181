"""The feedback from pose_estimator to silhouette_node."""

from sensor_msgs.msg import PointCloud2

from kinegraph_core.frames import Estimates
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.people import PeopleReader
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.records import decode_record


class LatestBodies:
    """Everybody's newest tracked body, fetched on demand. The node never waits for them."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._reader = node, PeopleReader()
        self._take = node.receiver.mailbox(PointCloud2, names.TRACKED)
        self._tracked: Estimates | None = None

    def reset(self) -> None:
        """Drop what has arrived so far: it describes people whom the tracker has forgotten."""
        self._take()
        self._tracked = None

    def read(self) -> Estimates | None:
        """They may be old: see their stamps."""
        if (data := self._take()) is not None:
            try:
                self._tracked = self._reader.tracked(decode_record(data))
            except MalformedMessage as error:
                self._node.reject(names.TRACKED, error)
        return self._tracked
