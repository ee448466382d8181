"""A bag's calibration, from its CameraInfo and TF."""

import logging
import re
from itertools import combinations
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import Feed
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.bags.source.contents import Contents, ImageTopic
from kinegraph_ros.messages.camera_info import cameras_from

# Frames on the floor with z up, by REP-105 and REP-120; the likeliest first. Each may have a prefix.
_FLOOR_FRAMES = ("world", "map", "odom", "base_footprint")

_log = logging.getLogger(__name__)


def rig_in(contents: Contents, cameras: dict[str, ImageTopic]) -> Rig | None:
    """None for a single camera of which nothing is known, and which is therefore to be guessed."""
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
    return Rig(tuple(rig))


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
