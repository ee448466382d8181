"""Keypoints from another node, which watches the cameras' images and answers with their stamps."""

import time
from functools import partial

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from kinegraph_core.arrays import Floats
from kinegraph_core.config import KeypointConfig
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.keypoints import KeypointDecoder, keypoint_topics
from kinegraph_ros.node.stage_node import StageNode
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource

# A frame set waits for its keypoints until it is this old, in seconds.
PATIENCE = 0.15
# A message belongs to a frame set if their stamps differ by less than this, in nanoseconds.
_SAME_STAMP = 2_000_000
# After this many seconds without a message that fits, the user is told.
_SILENCE = 2.0
_KEPT = 32
# Matches any publisher, and holds more messages than frame sets can queue.
_PROFILE = QoSProfile(depth=_KEPT, reliability=ReliabilityPolicy.BEST_EFFORT)


class KeypointTopics(KeypointSource):
    def __init__(self, node: StageNode, rig: Rig, config: KeypointConfig) -> None:
        self._node, self._decoder = node, KeypointDecoder(config.layout)
        self._topics = keypoint_topics(config.topic or "", rig.names)
        self._held: list[dict[int, list[Floats]]] = [{} for _ in rig]
        self._heard: float | None = None
        # A receiver of its own can wait for keypoints without handing over the next frame set meanwhile.
        self._receiver = Receiver(node)
        self._subscriptions = [
            self._receiver.add(PointCloud2, topic, _PROFILE, partial(self._receive, view), _KEPT)
            for view, topic in enumerate(self._topics)
        ]

    def people(self, request: KeypointRequest) -> Detections:
        stamp, images = request.observation.stamp, request.observation.images
        self._receiver.receive(0.0)
        awaited = [
            held
            for held, image, subscription in zip(self._held, images, self._subscriptions, strict=True)
            if image is not None and subscription.get_publisher_count()
        ]
        # By the steady clock, since a simulated one may stand still.
        deadline = time.monotonic() + PATIENCE + min(stamp - self._node.now(), 0) / NANOSECONDS
        while any(next(reversed(held), 0) <= stamp - _SAME_STAMP for held in awaited):
            if (left := deadline - time.monotonic()) <= 0:
                break
            self._receiver.receive(left)
        detections = [next((held[at] for at in held if abs(at - stamp) < _SAME_STAMP), None) for held in self._held]
        self._watch(any(people is not None for people in detections))
        return detections

    def _receive(self, view: int, data: bytes) -> None:
        try:
            stamp, people = self._decoder.decode(data)
        except MalformedMessage as error:
            self._node.reject(self._topics[view], error)
            return
        held = self._held[view]
        held.pop(stamp, None)
        held[stamp] = people
        if len(held) > _KEPT:
            del held[next(iter(held))]

    def _watch(self, heard: bool) -> None:
        if heard or self._heard is None:
            self._heard = time.monotonic()
        elif time.monotonic() - self._heard > _SILENCE:
            self._node.get_logger().warning(
                f"No keypoints arrive on {', '.join(self._topics)}. They need their image's stamp, and must come "
                f"within {PATIENCE} s of it.",
                throttle_duration_sec=10.0,
            )
