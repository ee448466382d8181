"""Publishes the final poses of a frame set, on every topic that shows people."""

from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from std_msgs.msg import Int32MultiArray

from kinegraph_core.config import MEMORY
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame, Skeletons
from kinegraph_ros import names
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.publishers.body import FigurePublisher
from kinegraph_ros.publishers.deferred import DeferredPublisher, PublisherFactory, PublisherQueue
from kinegraph_ros.publishers.state import StatePublisher
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos


class _PersonPublisher:
    def __init__(self, node: StageNode, tf: Publisher, create: PublisherFactory, frames: str = "") -> None:
        self._parameters = node.dynamic_parameters.values
        self._figure, self._state = FigurePublisher(node, tf, create, frames), StatePublisher(node, create, frames)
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


class _PersonTopics:
    """The topics under `people/person_<id>/`. `seen_at` is the stamp of the person's last pose."""

    def __init__(self, node: StageNode, tf: Publisher, queue: PublisherQueue, person: int) -> None:
        self._queue, self._prefix, self.seen_at = queue, names.person_prefix(person), 0
        self._publishers: list[DeferredPublisher] = []
        self.publish = _PersonPublisher(node, tf, self._create, self._prefix).publish

    def _create(self, kind: type, topic: str, profile: QoSProfile) -> DeferredPublisher:
        self._publishers.append(self._queue.create(kind, f"{names.PEOPLE}/{self._prefix}{topic}", profile))
        return self._publishers[-1]

    def close(self) -> None:
        for publisher in self._publishers:
            self._queue.destroy(publisher)


class PeoplePublisher:
    """Give it every frame set, also those with nobody. With `people` above 1, each person also has their own topics."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._queue = node, PublisherQueue(node)
        self._tf = node.create_publisher(tf_message_type(), names.TF, qos.RESULTS)
        self._main = _PersonPublisher(node, self._tf, node.create_publisher)
        self._ids = node.create_publisher(Int32MultiArray, names.PEOPLE, qos.RESULTS)
        self._each: dict[int, _PersonTopics] = {}
        node.add_periodic_task(self._queue.work)

    def publish(self, skeletons: Skeletons) -> None:
        self._main.publish(skeletons.main)
        if self._node.settings.people > 1:
            self._publish_each(skeletons)
        if self._ids.get_subscription_count():
            self._ids.publish(Int32MultiArray(data=[one.person for one in skeletons.entries if not one.bridged]))
        self._queue.work()

    def _publish_each(self, skeletons: Skeletons) -> None:
        for frame in skeletons.entries:
            if frame.person not in self._each:
                self._each[frame.person] = _PersonTopics(self._node, self._tf, self._queue, frame.person)
            self._each[frame.person].seen_at = skeletons.stamp
        for person, topics in list(self._each.items()):
            topics.publish(skeletons.entry_of(person))
            if abs(skeletons.stamp - topics.seen_at) > MEMORY * NANOSECONDS:
                self._each.pop(person).close()

    def end(self) -> None:
        """Publish what is held back, and start afresh."""
        self._main.publish(None)
        for topics in self._each.values():
            topics.publish(None)
