"""The node that sends frame sets: from live cameras, from a take played in real time, or from a topic of markers."""

import math
import sys
import time
from contextlib import closing
from functools import partial

import numpy as np
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header, String

from camera_sync.sources.marker_topic import MarkerTopic
from camera_sync.sources.rig_source import RigSource
from camera_sync.sync.playback import START_DELAY, MarkerThrottle, SourceClock
from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core import images
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.progress import WaitNotice
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file
from kinegraph_ros import names
from kinegraph_ros.messages.cameras import camera_info, encode_camera_transforms
from kinegraph_ros.messages.cdr import CdrReader, stamp_of
from kinegraph_ros.messages.conversion import SOURCE_TIME, camera_fields
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.messages.markers import marker_fields
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.node.supervision import read_number, write_note
from kinegraph_ros.records import Fields
from kinegraph_ros.sources import open_source
from kinegraph_ros.tf.mount import Mount
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.frame_inbox import TICKET
from kinegraph_ros.transport.image_ring import ImageRing
from kinegraph_ros.transport.streams import Outbox

# Seconds between polls of a simulated clock, which may run at any speed.
_CLOCK_POLL = 0.005
# Kept for a restart of this node: when the graph started, by the system's clock, and the stamp of the source's time 0.
_STARTED, _ORIGIN = "started", "origin"


class CameraSyncNode(StageNode):
    """Waits for the other nodes, then publishes each frame set at its time."""

    def __init__(self) -> None:
        super().__init__("camera_sync")
        self._take = open_source(self.settings.source_config)
        self._rig_file = chosen_feeds(self.settings.source_config) if is_rig_file(self.settings.source) else None
        cameras = self._take.rig.names
        self._awaited = set(
            self.option("wait_for", SettingType(str, True), "The nodes that must be ready first.") or ()
        )
        if read_number(_ORIGIN) is not None:
            self._awaited.clear()
        self._images = [self.create_publisher(Image, t, qos.FRAMES) for t in names.camera_topics(cameras, "image")]
        self._infos = [
            (self.create_publisher(CameraInfo, topic, qos.RESULTS), camera_info(camera, self.tf_frames, cameras))
            for topic, camera in zip(names.camera_topics(cameras, "camera_info"), self._take.rig, strict=True)
        ]
        if self._take.videos:
            images.load_kernels()
        self._ring = ImageRing.create(self._take.rig) if cameras else None
        self._source_clock = SourceClock(read_number(_ORIGIN), partial(write_note, _ORIGIN))
        self._marker_throttle = MarkerThrottle()
        self._outbox = Outbox(self, names.FRAME_SET, qos.RESULTS)
        static = self.create_publisher(tf_message_type(), names.TF_STATIC, qos.LATCHED)
        moving = self.option(
            "moving_camera", SettingType(bool, False), "Whether another node places the camera on /tf."
        )
        placed = self.option("placed_cameras", SettingType(str, True), "Cameras whose optical frame TF has already.")
        mounts = self.option("camera_mounts", SettingType(str, True), "Each camera's TF frame and its pose in that.")
        self._mounts = [] if any(one.guessed for one in self._take.rig) else list(map(Mount.from_text, mounts or ()))
        if len(self._mounts) not in (0, len(cameras)):
            raise KinegraphError("The parameter camera_mounts needs an entry for each camera. Leave it out.")
        on_path = self._take.camera_path and not moving
        self._tf = self.create_publisher(tf_message_type(), names.TF, qos.RESULTS) if on_path else None
        elsewhere = cameras if moving or on_path else placed or ()
        unplaced = Rig(tuple(camera for camera in self._take.rig if camera.name not in elsewhere))
        world = self._rig_file.world_frame if self._rig_file else names.WORLD_FRAME
        if len(unplaced) or world not in (names.WORLD_FRAME, self.tf_frames.world):
            mount = self._mounts[0] if len(self._mounts) == 1 else None
            static.publish(encode_camera_transforms(self.now(), unplaced, self.tf_frames, world, mount))
        self.listen(
            String, names.READY, qos.LATCHED_FROM_MANY, lambda data: self._awaited.discard(CdrReader(data).string())
        )
        self._notice = WaitNotice("The source")
        self.add_periodic_task(self._say_whom_it_awaits)
        self._started, started = read_number(_STARTED) or time.time_ns(), Header()
        write_note(_STARTED, self._started)
        started.stamp.sec, started.stamp.nanosec = divmod(self._started, NANOSECONDS)
        self.create_publisher(Header, names.STARTED, qos.LATCHED).publish(started)
        self.listen(Header, names.STARTED, qos.LATCHED_FROM_MANY, self._refuse_second_graph)

    def run(self) -> None:
        if self._rig_file:
            RigSource(self, self._rig_file, self._take.rig, self._mounts).run(lambda: not self._awaited, self._relay)
            self._outbox.end()
            return
        if self.clock.paused:
            self.get_logger().info("The source follows /clock, and waits while that stands still.")
        while (self._awaited or not self.now()) and not self.finished:
            self.spin_once(math.inf)
        if (topic := self.settings.source_config.marker_topic) is None:
            self._play()
        else:
            time.sleep(START_DELAY / NANOSECONDS)
            MarkerTopic(self, topic, self._relay)
            super().run()
        self._outbox.end()

    def _say_whom_it_awaits(self) -> None:
        if self._awaited:
            space = self.get_namespace()
            found = {name for name, namespace in self.get_node_names_and_namespaces() if namespace == space}
            self._notice.waiting_for(
                ", ".join(f"{name} ({'preparing' if name in found else 'not found'})" for name in sorted(self._awaited))
            )

    def _relay(self, frames: FrameSet) -> None:
        self.meter.state = "running"
        fields = {SOURCE_TIME: np.array([self._source_clock.source_time(frames.stamp)], np.float64)}
        tickets = {TICKET: self._ring.write(frames.stamp, frames.images)} if self._ring else {}
        self._publish(frames.stamp, frames, {**fields, **tickets})

    def _play(self) -> None:
        playback = self._source_clock
        since = playback.start(self.now())
        with closing(frame_sets(self._take, since, evenly=True)) as source:  # type: ignore[type-var]
            self.meter.state = "running"
            for frames in (frames for frames in source if frames.stamp >= since):
                fields = {SOURCE_TIME: np.array([frames.stamp], np.float64)}
                self.spin_once(0.0)
                late = playback.should_skip(frames.stamp, self.now())
                stamp = playback.stamp(frames.stamp)
                if late and not self.finished:
                    self.meter.lost += 1
                    self._outbox.send(stamp, fields, [False] * len(frames.images))
                    continue
                tickets = {TICKET: self._ring.write(stamp, frames.images)} if self._ring else {}
                while not self.finished and (left := frames.stamp - playback.position(self.now())) > 0:
                    self.spin_once(min(left / NANOSECONDS, _CLOCK_POLL if self.clock.simulated else math.inf))
                if self.finished:
                    break
                playback.mark_sent(self.now())
                # The clock may have gone back meanwhile.
                if stamp == playback.stamp(frames.stamp):
                    self._publish(stamp, frames, {**fields, **tickets})

    def _refuse_second_graph(self, data: bytes) -> None:
        """Two graphs in one namespace would mix their frames, so the later one stops."""
        if stamp_of(data) < self._started:
            raise KinegraphError(
                f"Another graph is running in {self.get_namespace()}. Stop it, or give this one another --namespace."
            )

    def _publish(self, stamp: int, frames: FrameSet, fields: Fields) -> None:
        if frames.markers is not None:
            if not self._marker_throttle.accept(stamp):
                return
            fields = {**fields, **marker_fields(frames.markers)}
        # The record goes first, so that a reader of the ring does not wait for the images of other listeners.
        self._outbox.send(
            stamp, {**fields, **camera_fields(frames.camera)}, [image is not None for image in frames.images]
        )
        if self._tf and frames.camera:
            self._tf.publish(encode_camera_transforms(stamp, Rig((frames.camera,)), self.tf_frames))
        for publisher, (_, info), image in zip(self._images, self._infos, frames.images, strict=True):
            if image is not None and publisher.get_subscription_count():
                publisher.publish(encode_image(stamp, info.header.frame_id, np.asarray(image), "bgr8"))
        self.meter.count(stamp, self.now())
        for (publisher, info), image in zip(self._infos, frames.images, strict=True):
            if image is not None and publisher.get_subscription_count():
                info.header.stamp.sec, info.header.stamp.nanosec = divmod(stamp, NANOSECONDS)
                publisher.publish(info)


if __name__ == "__main__":
    sys.exit(run_node(CameraSyncNode))
