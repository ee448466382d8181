"""Gathers each camera's ignored pixels for a node: from the rig file, from `<camera>/mask`, and from robots."""

from functools import partial, reduce

import cv2
import numpy as np
from sensor_msgs.msg import Image
from std_msgs.msg import String

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import ROBOT_DESCRIPTION
from kinegraph_core.formats.urdf import parse_urdf
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.hulls import fill_hulls, link_hulls
from kinegraph_core.sources.take import Take
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import CdrReader, MalformedMessage
from kinegraph_ros.messages.images import decode_array
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.tf.frame_tree import FrameTree
from kinegraph_ros.tf.listener import listen_to_tf
from kinegraph_ros.tf.urdf import is_body
from kinegraph_ros.transport import qos
from silhouette_node.ignored.masks import box_mask

# In metres around a robot's links: for cables, for the calibration's error, and for TF that lags its image.
_ROBOT_MARGIN = 0.03
# A robot that TF has not placed in this many frame sets is reported.
_UNPLACED = 90


class IgnoredPixels:
    """A mask holds until the next one on its topic."""

    def __init__(self, node: StageNode, take: Take) -> None:
        self._node, self._rig, listed = node, take.rig, take.rig_file
        self._boxes = [
            box_mask(camera, listed.feeds[view].ignore, listed.ignore) if listed else None
            for view, camera in enumerate(take.rig)
        ]
        self._listed = listed
        self._rotations = [feed.rotation for feed in listed.feeds] if listed else [0] * len(take.rig)
        self._received: dict[int, Mask] = {}
        self._robots: dict[str, dict[str, list[Floats]]] = {}
        self._unplaced: dict[str, int] = {}
        self._tree: FrameTree | None = None
        # A latched publisher is heard from before this node's start, and any other from then on.
        for profile in (qos.NEWEST, qos.LATCHED):
            for view, topic in enumerate(names.camera_topics(take.rig.names, names.MASK)):
                node.listen(Image, topic, profile, partial(self._on_mask, view), needed=False)
        for topic in (listed.robots if listed else (ROBOT_DESCRIPTION,)) if len(take.rig) else ():
            node.listen(String, topic, qos.LATCHED, partial(self._on_description, topic), needed=False)

    def at(self, stamp: int, moving: Camera | None = None) -> tuple[Mask | None, ...]:
        """See `FrameSet.ignored`. `moving` is `FrameSet.camera`."""
        if moving and self._listed and self._listed.ignore:
            self._boxes = [box_mask(moving, self._listed.feeds[0].ignore, self._listed.ignore)]
        hulls, masks = [part for topic in self._robots for part in self._placed(topic, stamp)], []
        for view, camera in enumerate([moving] if moving else self._rig):
            parts = [mask for mask in (self._boxes[view], self._received.get(view)) if mask is not None]
            if hulls:
                parts.append(np.zeros(camera.size[::-1], np.uint8))
                fill_hulls(parts[-1], camera, hulls, _ROBOT_MARGIN)
            masks.append(reduce(cv2.max, parts) if parts else None)
        return tuple(masks)

    def _on_mask(self, view: int, data: bytes) -> None:
        mask, (width, height) = (
            np.rot90(decode_array(data, "mono8"), -self._rotations[view] // 90),
            self._rig[view].size,
        )
        if abs(mask.shape[1] * height / (mask.shape[0] * width) - 1) > 0.02:
            raise MalformedMessage(f"it does not have the shape of the camera's images, {width}x{height}")
        self._received[view] = cv2.resize(np.uint8(255) * (mask > 0), (width, height), interpolation=cv2.INTER_NEAREST)

    def _on_description(self, topic: str, data: bytes) -> None:
        log = self._node.get_logger()
        try:
            robot = parse_urdf(CdrReader(data).string(), topic)
        except KinegraphError as error:
            raise MalformedMessage(str(error).rstrip(".")) from None
        if is_body(robot):
            return
        self._robots[topic], missing = link_hulls(robot)
        self._unplaced[topic], self._tree = 0, self._tree or listen_to_tf(self._node)
        log.info(f"The links of the robot {robot.name!r} on {topic} count as unknown pixels.")
        if missing:
            log.warning(
                f"Cannot read {missing[0]}, so links are taken to be rods between their joints. Source the robot's "
                "package, and install kinegraph[robots]."
            )

    def _placed(self, topic: str, stamp: int) -> list[Floats]:
        """The robot's convex parts in the world."""
        assert self._tree
        world, parts = self._node.tf_frames.world, []
        for link, hulls in self._robots[topic].items():
            if (pose := self._tree.pose_of(link, world, stamp)) is not None:
                parts += [points @ pose[:3, :3].T + pose[:3, 3] for points in hulls]
        self._unplaced[topic] = 0 if parts else self._unplaced[topic] + 1
        if self._unplaced[topic] == _UNPLACED:
            self._node.get_logger().warning(
                f"TF does not lead from {world!r} to the links of the robot on {topic}, so it is not masked. Publish "
                "that transform, or give --world-frame."
            )
        return parts
