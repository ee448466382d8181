"""Takes serialized messages from subscriptions, at a fraction of an executor's cost.

rclpy's executor rebuilds its wait set from all of a node's entities on every wake, which makes a small message cost
0.26 ms against 0.02 ms here (benchmarks/own_code_ros.py). A frame set wakes the graph's nodes five times or more, and
most of those lie on the pose's path. This keeps one wait set, in the way of `rclpy.wait_for_message`, for the
subscriptions that carry frames. The executor is left with the services.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros.transport import qos


class _HiddenFromExecutor(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Receiver:
    """Calls back in the thread that calls `receive`."""

    def __init__(self, node: Node) -> None:
        self._node, self._group = node, _HiddenFromExecutor()
        self._batches: dict[Subscription, int] = {}
        self._wait_set: Any = None
        self.sequence_number: int | None = None
        """The publisher's count of the message that is being handled, where the middleware gives it."""

    def mailbox(self, kind: type, topic: str) -> Callable[[], bytes | None]:
        """Subscribe without being woken. The returned function takes the newest message, if there is one."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            kind, topic, lambda _: None, qos.NEWEST, raw=True, callback_group=self._group, event_callbacks=events
        )

        def take() -> bytes | None:
            taken = subscription.handle.take_message(subscription.msg_type, True)
            return None if taken is None else taken[0]

        return take

    def add(
        self, kind: type, topic: str, profile: QoSProfile, callback: Callable[[bytes], None], batch: int = 1
    ) -> Subscription:
        """Subscribe. `batch` is how many waiting messages it may take before the others get their turn."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            kind, topic, callback, profile, raw=True, callback_group=self._group, event_callbacks=events
        )
        self._batches[subscription], self._wait_set = batch, None
        return subscription

    def remove(self, subscription: Subscription) -> None:
        del self._batches[subscription]
        self._wait_set = None
        self._node.destroy_subscription(subscription)

    def receive(self, timeout: float) -> None:
        """Wait up to this many seconds for messages, and give each subscription one turn."""
        if not self._batches:
            time.sleep(max(timeout, 0.0))
            return
        if self._wait_set is None:
            self._wait_set = rclpy_implementation.WaitSet(len(self._batches), 0, 0, 0, 0, 0, self._node.context.handle)
        self._wait_set.clear_entities()
        for subscription in self._batches:
            self._wait_set.add_subscription(subscription.handle)
        self._wait_set.wait(max(round(timeout * NANOSECONDS), 0))
        ready = self._wait_set.get_ready_entities("subscription")
        for subscription in [one for one in self._batches if one.handle.pointer in ready]:
            # An earlier callback may have removed it.
            for _ in range(self._batches.get(subscription, 0)):
                if (taken := subscription.handle.take_message(subscription.msg_type, True)) is None:
                    break
                self.sequence_number = taken[1].get("publication_sequence_number")
                subscription.callback(taken[0])
