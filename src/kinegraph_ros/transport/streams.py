"""The ordered stream of records that leads from one stage to the next.

ROS keeps order within a topic but not between topics. So each stage sends one record for every frame set, even an empty
one, on a single topic. The record says which larger messages, its parts, were sent with the same stamp on topics of
their own. The end of the source is the stream's last record.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from sensor_msgs.msg import PointCloud2

from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros.messages.cdr import MalformedMessage, stamp_of
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.node.supervision import has_ended, is_restarted, note_end
from kinegraph_ros.node.timeline import StampOrder, Timeline
from kinegraph_ros.records import END, PARTS, SEQUENCE, Fields, Record, decode_record, encode_record
from kinegraph_ros.transport import qos

# Seconds that a record waits for a part whose topic has gone silent.
_TIMEOUT = 1.0
# Seconds in which the last record of a stream arrives, if it ever does.
_END_TIMEOUT = 3.0
# Seconds in which a new publisher and its subscribers find each other.
_DISCOVERY_TIME = 3.0

Parts = list[bytes | None]


class RecordLost(Exception):
    """Raised by a record's handler, to have it counted as lost."""


class Outbox:
    """The sending end."""

    def __init__(self, node: StageNode, topic: str, profile: QoSProfile = qos.FRAMES) -> None:
        self._publisher = node.create_publisher(PointCloud2, topic, profile)
        self._topic, self._world, self._created = topic, node.tf_frames.world, time.monotonic()
        self._sequence, self._stamp = 0, 0

    def send(self, stamp: int, fields: Fields, parts: Sequence[bool] = ()) -> None:
        """Send a record. `parts` says which of its parts are sent too, just before or after it."""
        envelope = {SEQUENCE: np.array([self._sequence], np.uint32)}
        if parts:
            envelope[PARTS] = np.array(parts, np.uint8)
        self._publisher.publish(encode_record(stamp, {**envelope, **fields}, self._world))
        self._sequence, self._stamp = self._sequence + 1, stamp

    def end(self) -> None:
        if is_restarted():
            # A source may end as soon as it is back, before it has found its listeners again.
            time.sleep(max(self._created + _DISCOVERY_TIME - time.monotonic(), 0.0))
        self.send(self._stamp, {END: np.ones(1, np.uint8)})
        note_end(self._topic)


def watch_for_missed_end(node: StageNode, topic: str, on_end: Callable[[], None]) -> None:
    """A stream may have ended while a node was being restarted, and the node would then wait for ever."""
    ended_at = math.inf

    def look() -> None:
        nonlocal ended_at
        if has_ended(topic):
            ended_at = min(ended_at, time.monotonic())
        if time.monotonic() - ended_at > _END_TIMEOUT and not node.finished:
            on_end()

    if is_restarted():
        node.add_periodic_task(look)


class Inbox:
    """The receiving end. Hands over records in order, each with its serialized parts, and counts those that are lost.

    Args:
        parts: the type and topic of each part; empty to do without them.
    """

    def __init__(
        self,
        node: StageNode,
        topic: str,
        on_record: Callable[[Record, Parts], None],
        on_end: Callable[[], None],
        *,
        parts: Sequence[tuple[type, str]] = (),
        profile: QoSProfile = qos.FRAMES,
    ) -> None:
        self._node, self._topic, self._on_record, self._on_end = node, topic, on_record, on_end
        self._depth = profile.depth
        self._records: deque[tuple[Record, list[bool], float, StampOrder]] = deque()
        self._parts: list[dict[int, bytes]] = [{} for _ in parts]
        self._sequence: int | None = None
        self._timeline = Timeline()
        self._part_topics, self._profile = parts, profile
        self._subscriptions: list[Subscription] = []
        self.want_parts(True)
        node.listen(PointCloud2, topic, profile, self._receive_record)
        node.add_periodic_task(self._deliver)
        watch_for_missed_end(node, topic, on_end)

    def want_parts(self, wanted: bool) -> None:
        """Subscribe to the parts, as at the start, or stop: records are then handed over without waiting for them."""
        if wanted and not self._subscriptions:
            self._subscriptions = [
                self._node.listen(kind, name, self._profile, partial(self._receive_part, held))
                for held, (kind, name) in zip(self._parts, self._part_topics, strict=True)
            ]
        while not wanted and self._subscriptions:
            self._node.stop_listening(self._subscriptions.pop())
            self._parts[len(self._subscriptions)].clear()

    def _receive_part(self, held: dict[int, bytes], data: bytes) -> None:
        held[stamp_of(data)] = data
        if len(held) > self._depth:
            del held[next(iter(held))]
        self._deliver()

    def _receive_record(self, data: bytes) -> None:
        record = decode_record(data)
        if record.array(SEQUENCE, 1).dtype != np.uint32:
            raise MalformedMessage("its sequence number is no uint32")
        sequence, wanted, step = int(record.number(SEQUENCE)), [False] * len(self._parts), StampOrder.FORWARD
        if END not in record:
            if self._parts:
                wanted = record.array(PARTS, len(self._parts)).astype(bool).tolist()
            if (
                step := self._timeline.classify(record.stamp, self._node.now(), time.monotonic_ns())
            ) is StampOrder.OUTLIER:
                raise MalformedMessage("it is repeated, out of order or from the future")
        if self._sequence is not None:
            self._node.meter.lost += max(sequence - self._sequence - 1, 0)
        self._sequence = sequence
        self._records.append((record, wanted, time.monotonic() + _TIMEOUT, step))
        self._deliver()

    def _deliver(self) -> None:
        while self._records:
            record, wanted, deadline, step = self._records[0]
            awaited = zip(self._parts, wanted, strict=True) if self._subscriptions else ()
            missing = [held for held, want in awaited if want and record.stamp not in held]
            overtaken = any(held and next(reversed(held)) > record.stamp for held in missing)
            if missing and not overtaken and len(self._records) <= self._depth and time.monotonic() < deadline:
                return
            self._records.popleft()
            if step is StampOrder.JUMP:
                self._start_over(record.stamp)
            parts = [held.pop(record.stamp, None) for held in self._parts]
            if missing:
                self._node.meter.lost += 1
            elif END in record:
                self._on_end()
            else:
                self._handle(record, parts)

    def _start_over(self, stamp: int) -> None:
        self._node.get_logger().info(
            f"Stamps have gone back to {stamp / NANOSECONDS:.3f} s, so this stage starts afresh."
        )
        for reset in self._node.on_clock_jump:
            reset()

    def _handle(self, record: Record, parts: Parts) -> None:
        node = self._node
        try:
            if node.meter.state == "waiting":
                node.meter.state = "running"
            self._on_record(record, parts)
            node.meter.count(record.stamp, node.now())
        except RecordLost:
            node.meter.lost += 1
        except MalformedMessage as error:
            node.reject(self._topic, error)
