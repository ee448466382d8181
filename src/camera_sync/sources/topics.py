"""Reads cameras that other ROS nodes publish, in whatever way each is offered."""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import Image

from camera_sync.sources.frame_queue import FrameQueue
from camera_sync.sources.image_loss import ImageLoss, segment_remedy
from camera_sync.sync.clocks import HeaderClocks, StampOutlierFilter
from kinegraph_core import arrays
from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.messages.cdr import MalformedMessage, stamp_of
from kinegraph_ros.messages.images import decode_compressed, decode_image, encoding_of
from kinegraph_ros.messages.video import CAMERA_TYPES, COMPRESSED, RAW, TRANSPORTS, VideoDecoder, bgr_of, video_packet
from kinegraph_ros.transport.environment import OTHER_HOSTS

_DEPTH = 5
# A lost packet of video spoils the images up to the next keyframe, so more of them may wait.
_VIDEO_DEPTH = 60
# Seconds between checks of who publishes.
_POLL_PERIOD = 0.25
# Seconds within which the first image of a publisher that was found arrives.
_FIRST_IMAGE = 2.5

Offer = tuple[str, str, bool]
"""A topic, its type's name, and whether all its publishers are reliable."""


@cache
def _message_class(type_name: str) -> type | None:
    """None if its package is not installed."""
    package, _, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name, None)
    except ImportError:
        return None


class TopicCameras:
    """Follows the publishers as they come and go. A reliable reader would hear nothing from a best-effort one."""

    def __init__(self, node: Node, receiver: Receiver, frame_queue: FrameQueue, now: Callable[[], int]) -> None:
        self._node, self._receiver, self._frame_queue, self._now = node, receiver, frame_queue, now
        self._looked = -_POLL_PERIOD
        self.clock_offset = 0
        """What was added to the last image's stamp, to bring it onto the reader's clock."""
        self.forget_clocks()
        self._subscribed: dict[int, tuple[Offer, Subscription]] = {}
        self._losses: dict[int, ImageLoss] = {}
        self._decoders: dict[int, VideoDecoder[int]] = {}
        self._silent_since: dict[int, float] = {}

    def forget_clocks(self) -> None:
        """For when the reader's own clock has jumped."""
        self._clocks = HeaderClocks(simulated=bool(self._node.get_parameter("use_sim_time").value))
        self._filters = [StampOutlierFilter() for _ in self._frame_queue.feeds]

    def next_turn(self) -> None:
        """Call this before each turn of the receiver."""
        for loss in self._losses.values():
            loss.next_turn()

    def follow_publishers(self) -> None:
        """Call this often."""
        if time.monotonic() - self._looked < _POLL_PERIOD:
            return
        self._looked = time.monotonic()
        for camera, feed in enumerate(self._frame_queue.feeds):
            if not feed.topic:
                continue
            topics = feed.topic, *(f"{feed.topic}/{transport}" for transport in TRANSPORTS)
            offers = [offer for topic in topics if (offer := self._offer(topic))]
            offer = min(offers, key=lambda one: _message_class(one[1]) is None, default=None)
            before, subscription = self._subscribed.get(camera, (None, None))
            if offer is None:
                self._frame_queue.problems[camera] = (
                    f"Nobody publishes images on {feed.topic}. Start its driver, and check ROS_DOMAIN_ID. {OTHER_HOSTS}"
                )
            elif (kind := _message_class(offer[1])) is None:
                self._frame_queue.problems[camera] = (
                    f"{offer[0]} is a {offer[1]}. Install the ROS package {offer[1].partition('/')[0]} and source it."
                )
            elif offer != before:
                if subscription:
                    self._receiver.remove(subscription)
                topic, type_name, reliable = offer
                depth = _DEPTH if type_name in (RAW, COMPRESSED) else _VIDEO_DEPTH
                self._decoders[camera] = VideoDecoder()
                policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
                profile, callback = QoSProfile(depth=depth, reliability=policy), partial(self._receive, camera, offer)
                self._subscribed[camera] = offer, self._receiver.add(kind, topic, profile, callback)
                self._frame_queue.problems[camera], self._losses[camera] = None, ImageLoss()
                self._silent_since[camera] = time.monotonic()
            elif kind is Image and time.monotonic() - self._silent_since.get(camera, math.inf) > _FIRST_IMAGE:
                del self._silent_since[camera]
                self._frame_queue.problems[camera] = (
                    f"{offer[0]} has a publisher, but no image arrives. If it is sending: {segment_remedy()}"
                )

    def _offer(self, topic: str) -> Offer | None:
        found = [one for one in self._node.get_publishers_info_by_topic(topic) if one.topic_type in CAMERA_TYPES]
        reliable = all(one.qos_profile.reliability == ReliabilityPolicy.RELIABLE for one in found)
        return (topic, min(one.topic_type for one in found), reliable) if found else None

    def _receive(self, camera: int, offer: Offer, data: bytes) -> None:
        topic, type_name, reliable = offer
        arrival = self._now()
        self._silent_since.pop(camera, None)
        if type_name == RAW and (lost := self._losses[camera].note(self._receiver.sequence_number, len(data))):
            self._node.get_logger().warning(f"{lost:.0%} of the images on {topic} are lost. {segment_remedy()}")
        try:
            images = self._decode(camera, offer, data)
        except MalformedMessage as error:
            self._frame_queue.problems[camera] = f"Cannot use the image on {topic}: {error}."
            self._frame_queue.rejected += 1
            return
        for own, image, encoding in images:
            if self._filters[camera].is_outlier(own, arrival):
                self._frame_queue.rejected += 1
                continue
            encoding += ", reliable" if reliable else ", best effort"
            stamp = self._clocks.to_local(own, arrival)
            self.clock_offset = stamp - own if own else 0
            self._frame_queue.put(camera, stamp, arrival, image, encoding)

    def _decode(self, camera: int, offer: Offer, data: bytes) -> list[tuple[int, arrays.Image, str]]:
        """The stamp, pixels and encoding of each image that the message completes."""
        topic, type_name, _ = offer
        if (packet := video_packet(type_name, data)) is None:
            image, encoding = (decode_image(data), encoding_of(data)) if type_name == RAW else decode_compressed(data)
            return [(stamp_of(data), image, encoding)]
        frames = self._decoders[camera].decode(packet, stamp_of(data))
        waiting = f"Waiting for a keyframe on {topic}. If none comes, shorten the encoder's keyframe interval."
        self._frame_queue.problems[camera] = None if self._decoders[camera].started else waiting
        return [(stamp, bgr_of(frame), packet.decoder) for stamp, frame in frames]
