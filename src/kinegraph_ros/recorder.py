"""The node that writes the graph's topics into a rosbag2 MCAP bag."""

import logging
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import QuaternionStamped
from nav_msgs.msg import Odometry
from rclpy.node import NodeNameNonExistentError
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from sensor_msgs.msg import CameraInfo, Image, JointState, MultiDOFJointState, PointCloud2
from std_msgs.msg import Int32MultiArray, String
from visualization_msgs.msg import MarkerArray

from kinegraph_core.body.twists import END_EFFECTORS
from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.formats.writing import write_file
from kinegraph_ros import names
from kinegraph_ros.bags.backgrounds import BagBackgrounds
from kinegraph_ros.bags.writing import BagWriter, Channel, describe_type, register_type
from kinegraph_ros.messages.cdr import CdrReader
from kinegraph_ros.messages.images import decode_image, encode_jpeg
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.node.supervision import is_restarted
from kinegraph_ros.records import END, PARTS, decode_record
from kinegraph_ros.sources import open_source
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import watch_for_missed_end

# Three raw VGA cameras would write 83 MB a second. At this quality they write about a twentieth of that.
_JPEG_QUALITY = 90
# Small messages get a deep queue, so that a slow disk costs images and never poses.
_DEEP_QUEUE = QoSProfile(depth=2000)
# A second at 30 fps, which with the period of flushing stays within the two seconds that a kill may cost.
_IMAGES = QoSProfile(depth=30)
# Seconds of silence, after the last skeleton, by which every other topic has been written too.
_QUIET = 0.3
_EARLY_MESSAGES = 100
_WITH_CHANGING_TOPICS = ("motion_graph", "rep155")
RVIZ_CONFIG = "kinegraph.rviz"
# Seconds; the most that a kill or a full disk takes from what has arrived.
_FLUSH_PERIOD = 0.4

# These repeat themselves while the graph waits for its first frame set.
_IDLE = (f"/{names.SCENE}", "/tracked")

_log = logging.getLogger(__name__)


def _compressed(data: bytes) -> bytes:
    return encode_jpeg(*CdrReader(data).header(), decode_image(data), _JPEG_QUALITY)


class Recorder(StageNode):
    """Creates the bag with the first frame set, so that a graph that fails to start leaves nothing in the way."""

    def __init__(self) -> None:
        super().__init__("recorder")
        path = self.option("bag", SettingType(Path, False), "The folder to create for the bag.")
        if not path:
            raise KinegraphError("The parameter bag is not set. Pass --ros-args -p bag:=FOLDER.")
        self._path = Path(path)
        self._bag: BagWriter | None = None
        self._early: deque[tuple[Channel, bytes]] = deque(maxlen=_EARLY_MESSAGES)
        self._ended, self._heard_at, self._quiet_since = False, 0.0, 0.0

        self._resume = is_restarted()
        if os.path.lexists(path) and not self._resume:
            raise KinegraphError(f"{path} exists already, and a bag is never overwritten. Choose another --record.")
        self._failed, self._flushed_at = False, 0.0
        self._announced_images = self._images = 0

        take = open_source(self.settings.source_config)
        cameras = take.rig.names
        self._backgrounds = BagBackgrounds(self.settings.source_config, take, self.resolve_topic_name, _JPEG_QUALITY)
        for topic in names.camera_topics(cameras, "image"):
            channel = Channel(f"{self.resolve_topic_name(topic)}/compressed", "sensor_msgs/msg/CompressedImage")
            self.listen(Image, topic, _IMAGES, partial(self._write_image, channel))
        if not self.option("whole_clip", SettingType(bool, False), "Whether no node makes silhouettes or markers."):
            for topic in names.camera_topics(cameras, "silhouette"):
                self._record(Image, topic, qos.FRAMES)
            self._record(PointCloud2, names.MARKERS)
            self._record(PointCloud2, names.VOXELS, qos.FRAMES)
            self._record(String, names.MARKER_NAMES, qos.LATCHED)
        for topic in names.camera_topics(cameras, "camera_info"):
            self._record(CameraInfo, topic)
        for prefix in ("", names.PARTNER, *[names.TARGET] * bool(self.settings.target)):
            self._record(JointState, prefix + names.JOINT_STATES)
            self._record(String, prefix + names.ROBOT_DESCRIPTION, qos.LATCHED)
        self._record(MultiDOFJointState, names.BODY)
        self._record(PointCloud2, names.JOINTS)
        if self.settings.hands:
            self._record(JointState, names.GRIPS)
        for joint in END_EFFECTORS:
            self._record(Odometry, joint)
        self._record(Int32MultiArray, names.PEOPLE)
        self._record(MarkerArray, names.SCENE)
        self._record(JointState, names.POSE_ESTIMATE)
        self._record(QuaternionStamped, names.YAW)
        self._record(tf_message_type(), names.TF)
        self._record(tf_message_type(), names.TF_STATIC, qos.LATCHED_FROM_MANY)
        self._record(DiagnosticArray, names.DIAGNOSTICS)
        self._record(PointCloud2, names.FRAME_SET, on_message=self._on_frame_set)
        self._record(PointCloud2, names.SKELETON, on_message=self._on_skeleton)
        watch_for_missed_end(self, names.SKELETON, self._on_end)
        self._followed: dict[str, Subscription] = {}
        self._rviz_config = self.option("rviz_config", SettingType(Path, False), "A file to copy into the bag.")
        self.add_periodic_task(self._follow_topics)
        self.add_periodic_task(self._flush)
        self.add_periodic_task(self._finish_when_quiet)

    def _record(
        self,
        kind: type,
        topic: str,
        profile: QoSProfile = _DEEP_QUEUE,
        on_message: Callable[[bytes], None] | None = None,
    ) -> Subscription:
        type_name = "tf2_msgs/msg/TFMessage" if kind is tf_message_type() else register_type(kind)
        latched = profile.durability == qos.LATCHED.durability
        channel = Channel(self.resolve_topic_name(topic), type_name, latched)
        describe_type(channel.type_name)

        def receive(data: bytes) -> None:
            if on_message:
                on_message(data)
            self._write(channel, data)

        return self.listen(kind, topic, profile, receive, batch=profile.depth)

    def _follow_topics(self) -> None:
        """Record the topics that come and go with people, as far as this graph's nodes publish them."""
        space, offered = self.get_namespace(), dict[str, list[str]]()
        for node in _WITH_CHANGING_TOPICS:
            with suppress(NodeNameNonExistentError):
                offered |= dict(self.get_publisher_names_and_types_by_node(node, space))
        starts = (f"{names.HUMANS}/", f"{space}/{names.PEOPLE}/")
        for topic in offered.keys() - self._followed.keys():
            if topic.startswith(starts):
                package, _, leaf = offered[topic][0].split("/")
                kind = getattr(import_module(f"{package}.msg"), leaf)
                profile = qos.LATCHED if kind is String else qos.FRAMES if kind is Image else _DEEP_QUEUE
                self._followed[topic] = self._record(kind, topic, profile)
        for topic in self._followed.keys() - offered.keys():
            self.stop_listening(self._followed.pop(topic))

    def _write_image(self, channel: Channel, data: bytes) -> None:
        if not self._failed:
            self._write(channel, _compressed(data))
            self._images += 1

    def _write(self, channel: Channel, data: bytes) -> None:
        if channel.topic.startswith(self.get_namespace()) and not channel.topic.endswith(_IDLE):
            self._heard_at = time.monotonic()
        if self._bag:
            with self._writing():
                self._bag.write(channel, self.now(), data)
        # A robot's own /tf would crowd out the latched messages.
        elif (
            not self._failed
            and channel.topic not in (names.DIAGNOSTICS, names.TF)
            and not channel.topic.endswith(_IDLE)
        ):
            self._early.append((channel, data))

    def _on_frame_set(self, data: bytes) -> None:
        record = decode_record(data)
        if END in record:
            return
        self.meter.count(record.stamp, self.now())
        self._announced_images += int(np.count_nonzero(record.fields[PARTS])) if PARTS in record else 0
        if self._bag is None and not self._failed:
            self.meter.state = "running"
            with self._writing():
                self._bag = BagWriter(self._path, resume=self._resume)
                if self._rviz_config:
                    write_file(self._path / RVIZ_CONFIG, read_bytes(Path(self._rviz_config), "RViz configuration"))
                while self._early:
                    channel, early = self._early.popleft()
                    self._bag.write(channel, self.now(), early)

    def _flush(self) -> None:
        if self._bag and time.monotonic() - self._flushed_at >= _FLUSH_PERIOD:
            self._flushed_at = time.monotonic()
            with self._writing():
                for channel, data in self._backgrounds.take():
                    self._bag.write(channel, self.now(), data)
                self._bag.flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A full disk ends the recording, and nothing else."""
        try:
            yield
        except KinegraphError as error:
            self._bag, self._failed, self.meter.trouble = None, True, "not recording: cannot write the bag"
            _log.error("%s What was recorded is kept, and tracking goes on.", printable(error))

    def _on_skeleton(self, data: bytes) -> None:
        if END in decode_record(data):
            self._on_end()

    def _on_end(self) -> None:
        self._ended = True

    def _finish_when_quiet(self) -> None:
        # A stall of this process looks like silence too, so the silence must last through one more spin.
        quiet = self._ended and time.monotonic() - self._heard_at > _QUIET
        if quiet and self._quiet_since == self._heard_at:
            self.finished = True
        self._quiet_since = self._heard_at

    def close(self) -> None:
        if self._bag:
            with self._writing():
                self._bag.close()
            if self._ended and (missing := self._announced_images - self._images) > 0:
                _log.warning("The recorder fell behind, and the bag lacks %d of its images.", missing)
        super().close()


if __name__ == "__main__":
    sys.exit(run_node(Recorder))
