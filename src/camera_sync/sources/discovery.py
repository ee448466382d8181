"""Listens for the CameraInfo and TF of a rig's topics. `camera_sync.sources.resolving` runs this as a process."""

import json
import logging
import math
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.rig_file import Feed, RigFile, read_rig_file
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.progress import WaitNotice, show_progress
from kinegraph_ros import names
from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.messages.camera_info import cameras_from, unplaced_camera
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.video import TRANSPORTS
from kinegraph_ros.node.client_node import client_node
from kinegraph_ros.tf.frame_tree import FrameTree
from kinegraph_ros.tf.mount import Mount
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.environment import OTHER_HOSTS

# A best-effort reader hears any publisher, but only a latched one gets what was sent once, earlier.
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.VOLATILE)
# Seconds that a lone camera waits for TF, once its CameraInfo has come. Discovery takes up to three.
_TF_PATIENCE = 4.0

_log = logging.getLogger(__name__)


def _sibling_info_topic(topic: str) -> str:
    parent, _, leaf = topic.rpartition("/")
    return f"{(parent if leaf in TRANSPORTS else topic).rpartition('/')[0]}/camera_info"


def _info_topic(node: Node, feed: Feed) -> str:
    """Beside the images, as image_transport has it. It follows them when they are remapped, unless it is too."""
    usual = feed.camera_info or _sibling_info_topic(str(feed.topic))
    if feed.camera_info or node.resolve_topic_name(usual) != usual:
        return usual
    return _sibling_info_topic(node.resolve_topic_name(str(feed.topic)))


def discover_rig(node: Node, rig_file: RigFile, timeout: float) -> tuple[Rig, set[str], list[Mount]]:
    """The cameras in the rig file's world frame, all frames that were heard of, and each camera's mount."""
    receiver, tree = Receiver(node), FrameTree()
    infos: dict[str, CameraInfo] = {}
    first_info = math.inf

    def on_info(name: str, data: bytes) -> None:
        nonlocal first_info
        first_info = min(first_info, time.monotonic())
        infos[name] = deserialize_message(data, CameraInfo)

    def on_transforms(data: bytes) -> None:
        with suppress(MalformedMessage):
            tree.add(data)

    topics = {feed.name: _info_topic(node, feed) for feed in rig_file.feeds}
    feeds = [
        replace(
            feed, topic=node.resolve_topic_name(str(feed.topic)), camera_info=node.resolve_topic_name(topics[feed.name])
        )
        for feed in rig_file.feeds
    ]
    for profile in (_ANY_PUBLISHER, qos.LATCHED_FROM_MANY):
        receiver.add(tf_message_type(), names.TF_STATIC, profile, on_transforms, profile.depth)
        for name, topic in topics.items():
            receiver.add(CameraInfo, topic, profile, partial(on_info, name))
    receiver.add(tf_message_type(), names.TF, _ANY_PUBLISHER, on_transforms, _ANY_PUBLISHER.depth)
    deadline, notice, world = time.monotonic() + timeout, WaitNotice("The calibration"), rig_file.world_frame
    while problems := [one for feed in feeds if (one := _what_is_missing(feed, infos.get(feed.name), tree, world))]:
        if len(feeds) == 1 and infos and time.monotonic() > min(first_info + _TF_PATIENCE, deadline):
            _log.warning("%s Going on with its intrinsics alone, so distances and the floor are guessed.", problems[0])
            return Rig((unplaced_camera(feeds[0], infos[feeds[0].name]),)), set(), []
        if time.monotonic() > deadline:
            raise KinegraphError(problems[0])
        lacking = [str(feed.camera_info) for feed in feeds if feed.name not in infos]
        notice.waiting_for(", ".join(lacking) or f"TF from {world} to the cameras")
        receiver.receive(0.1)
    described = [(feed, infos[feed.name], _frame(feed, infos[feed.name])) for feed in feeds]
    cameras = cameras_from(described, tree, world)
    mounts = [Mount.of(camera, own[2], tree, world) for camera, own in zip(cameras, described, strict=True)]
    return Rig(tuple(cameras)), tree.frames, mounts


def _frame(feed: Feed, info: CameraInfo) -> str:
    return (feed.frame or info.header.frame_id).lstrip("/")


def _what_is_missing(feed: Feed, info: CameraInfo | None, tree: FrameTree, world: str) -> str | None:
    if info is None:
        return (
            f"No CameraInfo came on {feed.camera_info}. Start the driver of camera {feed.name!r}, name its "
            f"camera_info in the rig file, or pass --calibration. {OTHER_HOSTS}"
        )
    if tree.pose_of(frame := _frame(feed, info), world) is not None:
        return None
    if frame not in tree.frames:
        return (
            f"TF has no frame {frame!r}, for camera {feed.name!r}. Publish it, name another frame in the rig file, "
            "or pass --calibration."
        )
    return (
        f"In TF, camera {feed.name!r} hangs from {tree.root_of(frame)[0]!r}, and nothing leads to {world!r}. "
        "Set world_frame in the rig file to a frame on the floor, with z up."
    )


def main(calibration: str, report: str, timeout: str, rig_file: str, ros_arguments: str, *cameras: str) -> None:
    """Write the calibration, and a JSON report of the `frames` and the `mounts`, or of the `error`."""
    logging.basicConfig(format="kinegraph: %(message)s")
    show_progress()
    answer: dict[str, object]
    try:
        with client_node("A camera on a topic", json.loads(ros_arguments)) as node:
            rig, frames, mounts = discover_rig(node, read_rig_file(Path(rig_file)).select(cameras), float(timeout))
        write_calibration(Path(calibration), rig)
        answer = {"frames": sorted(frames), "mounts": [mount.to_text() for mount in mounts]}
    except KinegraphError as error:
        answer = {"error": str(error)}
    Path(report).write_text(json.dumps(answer))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
