"""The node that draws the scene and the overlays, for whoever listens."""

import math
import sys
from functools import partial

import numpy as np
from rclpy.subscription import Subscription
from sensor_msgs.msg import Image, PointCloud2
from visualization_msgs.msg import MarkerArray

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import stamp_of
from kinegraph_ros.messages.conversion import BodyKeeper, skeleton_from
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.messages.markers import decode_cloud
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.records import Record
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Parts
from viz.preview.overlay import draw_overlay
from viz.preview.overlay_feed import OverlayFeed
from viz.rviz.markers import SceneMarkers

# An image whose skeleton has not come this long after the look-ahead shows nobody; so does a scene this old.
_GRACE = NANOSECONDS // 2
# How often the parts of the scene that do not move are sent again, for a viewer that was reset.
_SCENERY_PERIOD = NANOSECONDS
# Rerun's images are compressed and kept, so it gets a little over ten a second.
_RERUN_IMAGE_PERIOD = NANOSECONDS // 11


class VizNode(StageNode):
    """Subscribes to a camera's images only while its overlay is wanted."""

    def __init__(self) -> None:
        super().__init__("viz")
        take = open_source(self.settings.source_config)
        self._rig = rig = take.rig
        self._fps, self._estimator_delay = take.fps, self.settings.method_for(len(rig)).delay
        self._frames: dict[int, SkeletonFrame] = {}
        self._bodies, self._scene = BodyKeeper(), SceneMarkers(rig)
        self._scenes = self.create_publisher(MarkerArray, names.SCENE, qos.FRAMES)
        self._overlays = [
            self.create_publisher(Image, t, qos.FRAMES) for t in names.camera_topics(rig.names, "overlay")
        ]
        self._hold_for(self.settings.look_ahead)
        self.dynamic_parameters.follow("look_ahead", self._hold_for)
        self._overlays_due = [0] * len(rig)
        self._watched: dict[int, Subscription] = {}
        self._latest = self._heard_at = self._scenery_at = self._listeners = 0
        self._in_view = False
        self._rerun, self._rerun_stamps = None, [0] * len(rig)
        if url := self.option("rerun_url", SettingType(str, False), "The Rerun viewer to send the scene to."):
            from viz.rerun_view import RerunView

            self._rerun = RerunView(rig, url)
        # Compiles the kernels.
        standing = SkeletonFrame(0, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0)
        self._scene.skeletons(standing)
        if len(rig):
            draw_overlay(np.zeros((*rig[0].size[::-1], 3), np.uint8), rig[0], standing)
        self._newest_markers = self.receiver.mailbox(PointCloud2, names.MARKERS)
        Inbox(self, names.SKELETON, self._on_skeleton, self._on_end, profile=qos.RESULTS)
        self.add_periodic_task(self._follow_listeners)
        self.add_periodic_task(self._show_absence)
        self.on_clock_jump.append(self._forget_times)

    def _hold_for(self, look_ahead: float) -> None:
        self._wait = round((look_ahead + self._estimator_delay) * NANOSECONDS) + _GRACE
        self._capacity = math.ceil(self._wait / NANOSECONDS * self._fps) + qos.QUEUE_DEPTH
        self._feeds = [OverlayFeed(camera, self._capacity, self._frames.get) for camera in self._rig]

    def _forget_times(self) -> None:
        self._frames.clear()
        self._scenery_at, self._rerun_stamps = 0, [0] * len(self._rig)
        for feed in self._feeds:
            feed.images.clear()

    def _on_skeleton(self, record: Record, _: Parts) -> None:
        self._frames[record.stamp] = frame = skeleton_from(record, self._bodies, next(iter(self._rig), None))
        if len(self._frames) > self._capacity:
            del self._frames[next(iter(self._frames))]
        appeared, self._in_view = not self._in_view, True
        self._latest, self._heard_at = frame.stamp, self.now()
        if self._rerun or self._scenes.get_subscription_count():
            self._show_markers(frame)
        if self._is_scenery_due(appeared):
            self._scenes.publish(self._scene.everything(frame))
        elif self._listeners:
            self._scenes.publish(self._scene.skeletons(frame))
        if self._rerun:
            self._rerun.show_frame(frame)
        self._release(frame.stamp)

    def _show_markers(self, frame: SkeletonFrame) -> None:
        if (cloud := self._newest_markers()) is not None:
            points, views = decode_cloud(cloud)
            self._scene.place_markers(points, views)
            if self._rerun:
                self._rerun.show_markers(frame.stamp, points, views)

    def _is_scenery_due(self, changed: bool) -> bool:
        before, self._listeners = self._listeners, self._scenes.get_subscription_count()
        if self._listeners and (changed or self._listeners > before or self.now() - self._scenery_at > _SCENERY_PERIOD):
            self._scenery_at = self.now()
            return True
        return False

    def _show_absence(self) -> None:
        if self.now() - self._heard_at > _GRACE:
            left, self._in_view = self._in_view, False
            if self._is_scenery_due(left):
                self._scenes.publish(self._scene.empty(self.now()))
            if left and self._rerun:
                self._rerun.show_nobody(self._latest + _GRACE)

    def _follow_listeners(self) -> None:
        for view, topic in enumerate(names.camera_topics(self._rig.names, "image")):
            wanted = self._rerun or self._overlays[view].get_subscription_count()
            if wanted and view not in self._watched:
                self._watched[view] = self.listen(Image, topic, qos.FRAMES, partial(self._on_image, view), needed=False)
            elif not wanted and view in self._watched:
                self.receiver.remove(self._watched.pop(view))
                self._feeds[view].images.clear()

    def _on_image(self, view: int, data: bytes) -> None:
        stamp = stamp_of(data)
        if rate := self.dynamic_parameters.values["overlay_rate"]:
            period, due = round(NANOSECONDS / rate), self._overlays_due[view]
            if due - period <= stamp < due:
                return
            self._overlays_due[view] = period + (due if due <= stamp < due + period else stamp)
        if not self._overlays[view].get_subscription_count():
            if stamp - self._rerun_stamps[view] < _RERUN_IMAGE_PERIOD:
                return
            self._rerun_stamps[view] = stamp
        self._feeds[view].images.append((stamp, data))
        self._release(max(self._latest, stamp - self._wait))

    def _release(self, until: int) -> None:
        for view in self._watched:
            publisher, frame_id = self._overlays[view], names.optical_frame(self._rig[view].name)
            for stamp, overlay in self._feeds[view].release(until):
                if publisher.get_subscription_count():
                    publisher.publish(encode_image(stamp, frame_id, overlay, "bgr8"))
                if self._rerun:
                    self._rerun.show_overlay(view, stamp, overlay)

    def _on_end(self) -> None:
        self.finished = True

    def close(self) -> None:
        if self._rerun:
            self._rerun.close()
        super().close()


if __name__ == "__main__":
    sys.exit(run_node(VizNode))
