"""Publishers that come and go while frames flow. Creating or destroying one takes about a millisecond."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.transport import qos

# Seconds after which `PublisherQueue.work` starts nothing more.
_BUDGET = 0.002


class DeferredPublisher:
    """Drops what it is given until its publisher exists, except for the last message of a latched topic."""

    def __init__(self, node: StageNode, kind: type, topic: str, profile: QoSProfile) -> None:
        self._node, self._create = node, partial(node.create_publisher, kind, topic, profile)
        self._latched = profile.durability == qos.LATCHED.durability
        self._publisher: Publisher | None = None
        self._held: Any = None

    def publish(self, message: Any) -> None:
        if self._publisher:
            self._publisher.publish(message)
        elif self._latched:
            self._held = message

    def get_subscription_count(self) -> int:
        return self._publisher.get_subscription_count() if self._publisher else 0

    def open(self) -> None:
        self._publisher, held, self._held = self._create(), self._held, None
        if held is not None:
            self.publish(held)

    def close(self) -> None:
        if self._publisher:
            self._node.destroy_publisher(self._publisher)
        self._publisher = None


PublisherFactory = Callable[[Any, str, QoSProfile], Publisher | DeferredPublisher]


class PublisherQueue:
    """Spreads the creation and destruction of publishers over the pauses between frames."""

    def __init__(self, node: StageNode) -> None:
        self._node = node
        self._jobs: deque[Callable[[], None]] = deque()

    def create(self, kind: type, topic: str, profile: QoSProfile) -> DeferredPublisher:
        publisher = DeferredPublisher(self._node, kind, topic, profile)
        self._jobs.append(publisher.open)
        return publisher

    def destroy(self, publisher: DeferredPublisher) -> None:
        self._jobs.append(publisher.close)

    def work(self) -> None:
        deadline = time.monotonic() + _BUDGET
        while self._jobs and time.monotonic() < deadline:
            self._jobs.popleft()()
