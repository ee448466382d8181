"""Publishes the final poses of a frame set, on every topic that shows people."""

from std_msgs.msg import Int32MultiArray

from kinegraph_core.frames import SkeletonFrame, Skeletons
from kinegraph_ros import names
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.publishers.body import FigurePublisher
from kinegraph_ros.publishers.state import StatePublisher
from kinegraph_ros.transport import qos


class _PersonPublisher:
    def __init__(self, node: StageNode) -> None:
        self._parameters = node.dynamic_parameters.values
        self._figure, self._state = FigurePublisher(node), StatePublisher(node)
        self._previous: SkeletonFrame | None = None

    def publish(self, frame: SkeletonFrame | None) -> None:
        previous, self._previous = self._previous, frame
        if frame is None:
            self._state.flush()
            return
        if previous and (previous.person != frame.person or previous.stamp >= frame.stamp):
            previous = None
        if not frame.bridged or self._parameters.get("bridged_tf", True):
            self._figure.publish(frame, previous)
        self._state.publish(frame, previous, centred=self._parameters.get("centred_twist", True))


class PeoplePublisher:
    """Give it every frame set, also those with nobody."""

    def __init__(self, node: StageNode) -> None:
        self._main = _PersonPublisher(node)
        self._ids = node.create_publisher(Int32MultiArray, names.PEOPLE, qos.RESULTS)

    def publish(self, skeletons: Skeletons) -> None:
        self._main.publish(skeletons.main)
        if self._ids.get_subscription_count():
            self._ids.publish(Int32MultiArray(data=[one.person for one in skeletons.entries if not one.bridged]))

    def end(self) -> None:
        """Publish what is held back, and start afresh."""
        self._main.publish(None)
