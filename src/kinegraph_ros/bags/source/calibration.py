"""A bag's calibration, from its CameraInfo and TF."""

import logging
import re
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import Feed
from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.camera_path import has_moved, pose_of
from kinegraph_ros.bags.source.contents import Contents, ImageTopic
from kinegraph_ros.messages.camera_info import cameras_from
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.tf.frame_tree import FrameTree, read_transforms
from kinegraph_ros.tf.mount import Mount

# Frames on the floor with z up, by REP-105 and REP-120; the likeliest first. Each may have a prefix.
_FLOOR_FRAMES = ("world", "map", "odom", "base_footprint")
# An image's transforms may be recorded this much later than it. So many of each link outlast that at 1 kHz.
_TF_LAG, _HISTORY = NANOSECONDS, 4000

_log = logging.getLogger(__name__)


def rig_in(contents: Contents, cameras: dict[str, ImageTopic]) -> tuple[Rig, dict[str, Floats]] | None:
    """The cameras, and for each that moves its pose for each of its messages.

    None for a single camera of which nothing is known, and which is therefore to be guessed.
    """
    infos = {name: _info(contents, topic) for name, topic in cameras.items()}
    if len(cameras) == 1 and _says_nothing(*infos.values()):
        return None
    tree, world = contents.tree, None
    described = []
    for name, topic in cameras.items():
        if (info := infos[name]) is None:
            raise KinegraphError(
                f"{contents.bag} has no CameraInfo on {topic.namespace}/camera_info. Pass --calibration, or leave "
                f"{name} out with --cameras."
            )
        frame = info.header.frame_id.lstrip("/")
        world = world or _world(contents, frame)
        if tree.pose_of(frame, world) is None:
            raise KinegraphError(
                f"The TF in {contents.bag} does not lead from {world!r} to {frame!r}, for camera {name!r}. "
                "Record /tf_static too, or pass --calibration."
            )
        described.append((Feed(name, topic=topic.name), info, frame))
    rig = cameras_from(described, tree, world or "")
    for one, other in combinations(rig, 2):
        if np.allclose(one.position, other.position):
            raise KinegraphError(
                f"The cameras {one.name} and {other.name} in {contents.bag} are at one place. Choose --cameras or "
                "--calibration."
            )
    mounts = {one.name: Mount.of(one, own[2], tree, world or "") for one, own in zip(rig, described, strict=True)}
    paths = _poses(contents, cameras, mounts, world or "")
    moving = [one.name for one in rig if one.name in paths and has_moved(pose_of(one), paths[one.name])]
    return Rig(tuple(rig)), {name: paths[name] for name in moving}


def _poses(
    contents: Contents, cameras: dict[str, ImageTopic], mounts: dict[str, Mount], world: str
) -> dict[str, Floats]:
    """Each camera's pose for each of its messages; nothing if /tf_static alone places them all."""
    links = [link for mount in mounts.values() for link in contents.tree.links_between(mount.frame, world)]
    if not (movable := {link.child for link in links} & contents.movable):
        return {}
    tree, words = FrameTree(_HISTORY), [name.encode() for name in movable]
    tree.update([link for link in links if link.child not in movable], static=True)
    poses: dict[str, list[Floats | None]] = {name: [] for name in cameras}

    def place_images(until: float) -> None:
        for name, topic in cameras.items():
            while (index := len(poses[name])) < len(topic.stamps) and topic.arrivals[index] < until:
                poses[name].append(mounts[name].pose(tree, world, topic.stamps[index] or topic.arrivals[index]))

    for message in read_messages(contents.bag, quiet=True):
        if message.type_name == "tf2_msgs/msg/TFMessage" and any(word in message.data for word in words):
            place_images(message.time - _TF_LAG)
            with suppress(MalformedMessage):
                tree.update([link for link in read_transforms(message.data) if link.child in movable])
    place_images(np.inf)
    paths = {}
    for name, own in poses.items():
        # Images from before TF begins get its first pose.
        if known := [index for index, pose in enumerate(own) if pose is not None]:
            nearest = np.searchsorted(known, np.arange(len(own))).clip(max=len(known) - 1)
            paths[name] = np.array([own[known[index]] for index in nearest])
    return paths


def _info(contents: Contents, topic: ImageTopic) -> Any:
    if (data := contents.infos.get(f"{topic.namespace}/camera_info")) is None:
        return None
    try:
        return get_typestore(Stores.ROS2_JAZZY).deserialize_cdr(data, "sensor_msgs/msg/CameraInfo")
    except (SerdeError, AssertionError, ValueError, IndexError):
        return None


def _says_nothing(info: Any) -> bool:
    """A driver without a calibration sends zeros, and a recording of a guessed camera holds that guess."""
    if info is None or not info.k[0] > 0:
        return True
    return np.array_equal(info.k, Camera.guess("", (info.width, info.height)).matrix.ravel())


def _world(contents: Contents, frame: str) -> str:
    tree = contents.tree
    connected = sorted(other for other in tree.frames if tree.pose_of(frame, other) is not None)
    for floor in _FLOOR_FRAMES:
        if found := [other for other in connected if re.fullmatch(f"(.*[/_])?{floor}", other)]:
            return min(found, key=len)
    if (root := tree.root_of(frame)[0]) != frame:
        _log.warning("The frame %r is taken to lie on the floor, with z up. If not, pass --calibration.", root)
    return root
