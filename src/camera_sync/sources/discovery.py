"""Listens for the CameraInfo and TF of a rig's topics. `camera_sync.sources.resolving` runs this as a process."""

import json
import logging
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
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros import names
from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.messages.camera_info import camera_from
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.node.client_node import client_node
from kinegraph_ros.tf.frame_tree import FrameTree
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.environment import OTHER_HOSTS

# A best-effort reader hears any publisher, but only a latched one gets what was sent once, earlier.
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.VOLATILE)


def _sibling_info_topic(topic: str) -> str:
    return f"{topic.removesuffix('/compressed').rpartition('/')[0]}/camera_info"


def _info_topic(node: Node, feed: Feed) -> str:
    """Beside the images, as image_transport has it. It follows them when they are remapped, unless it is too."""
    usual = feed.camera_info or _sibling_info_topic(str(feed.topic))
    if feed.camera_info or node.resolve_topic_name(usual) != usual:
        return usual
    return _sibling_info_topic(node.resolve_topic_name(str(feed.topic)))


def discover_rig(node: Node, rig_file: RigFile, timeout: float) -> tuple[Rig, set[str]]:
    """The cameras in the rig file's world frame, and the names of all frames that were heard of."""
    receiver, tree = Receiver(node), FrameTree()
    infos: dict[str, CameraInfo] = {}

    def on_info(name: str, data: bytes) -> None:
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
    deadline = time.monotonic() + timeout
    while True:
        receiver.receive(0.1)
        problems = [
            problem
            for feed in feeds
            if (problem := _what_is_missing(feed, infos.get(feed.name), tree, rig_file.world_frame))
        ]
        if not problems:
            break
        if time.monotonic() > deadline:
            raise KinegraphError(problems[0])
    return Rig(tuple(_camera(feed, infos[feed.name], tree, rig_file.world_frame) for feed in feeds)), tree.frames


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


def _camera(feed: Feed, info: CameraInfo, tree: FrameTree, world: str) -> Camera:
    pose = tree.pose_of(frame := _frame(feed, info), world)
    assert pose is not None
    return camera_from(feed, info, frame, pose)


def main(calibration: str, report: str, timeout: str, rig_file: str, ros_arguments: str, *cameras: str) -> None:
    """Write the calibration, and a JSON report of the `frames` or of the `error`."""
    logging.basicConfig(format="kinegraph: %(message)s")
    answer: dict[str, object]
    try:
        with client_node("A camera on a topic", json.loads(ros_arguments)) as node:
            rig, frames = discover_rig(node, read_rig_file(Path(rig_file)).select(cameras), float(timeout))
        write_calibration(Path(calibration), rig)
        answer = {"frames": sorted(frames)}
    except KinegraphError as error:
        answer = {"error": str(error)}
    Path(report).write_text(json.dumps(answer))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
