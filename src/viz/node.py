"""The node that draws the scene and the overlays, for whoever listens."""

import sys
from functools import partial

import numpy as np
from rclpy.subscription import Subscription
from sensor_msgs.msg import CompressedImage, Image, PointCloud2
from visualization_msgs.msg import MarkerArray

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import People, SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import CdrReader
from kinegraph_ros.messages.images import decode_image, encode_image, encode_jpeg
from kinegraph_ros.messages.markers import decode_cloud
from kinegraph_ros.messages.people import PeopleReader
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.records import Record
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Parts
from viz.config import VizConfig
from viz.rviz.markers import SceneMarkers
from viz.stage import POSE_TIMEOUT, create_viz_stage

_JPEG_QUALITY = 80


class VizNode(StageNode):
    """Subscribes to a camera's images only while its overlay is wanted."""

    def __init__(self) -> None:
        super().__init__("viz")
        take = open_source(self.settings.source_config)
        self._rig = rig = take.rig
        self._fps, self._estimator_delay = take.fps, self.settings.method_for(len(rig)).delay
        self._labelled = self.settings.people > 1
        self._stage = create_viz_stage(self._config(), rig)
        self._reader, self._scene = PeopleReader(), SceneMarkers(rig, self.tf_frames, labelled=self._labelled)
        self._scenes = self.create_publisher(MarkerArray, names.SCENE, qos.FRAMES)
        self._overlays = [
            self.create_publisher(Image, t, qos.FRAMES) for t in names.camera_topics(rig.names, "overlay")
        ]
        self._jpegs = [
            self.create_publisher(CompressedImage, topic, qos.FRAMES)
            for topic in names.camera_topics(rig.names, names.COMPRESSED_IMAGE)
        ]
        for name in self.dynamic_parameters.values:
            self.dynamic_parameters.follow(name, lambda _: self._stage.configure(self._config()))
        self._image_subscriptions: dict[int, Subscription] = {}
        self._rerun = None
        if url := self.option("rerun_url", SettingType(str, False), "The Rerun viewer to send the scene to."):
            from viz.rerun_view import RerunView

            self._rerun = RerunView(rig, url, labelled=self._labelled)
        self._scene.skeletons(People.of(0, SkeletonFrame(0, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0)))  # JIT warm-up.
        self._newest_markers = self.receiver.mailbox(PointCloud2, names.MARKERS)
        Inbox(self, names.SKELETON, self._on_skeleton, self._on_end, profile=qos.RESULTS)
        self.add_periodic_task(self._update_subscriptions)
        self.add_periodic_task(self._show_empty_scene)
        self.on_clock_jump.append(self._stage.reset)

    def _config(self) -> VizConfig:
        values = self.dynamic_parameters.values
        return VizConfig(
            self._fps, values["look_ahead"] + self._estimator_delay, values["overlay_rate"], self._labelled
        )

    def _on_skeleton(self, record: Record, _: Parts) -> None:
        skeletons = self._reader.skeletons(record, next(iter(self._rig), None))
        changed, subscribers = self._stage.push_pose(skeletons, self.now()), self._scenes.get_subscription_count()
        if self._rerun or subscribers:
            self._show_markers(skeletons.stamp)
        if self._stage.static_scene_due(subscribers, self.now(), changed=changed):
            self._scenes.publish(self._scene.everything(skeletons))
        elif subscribers:
            self._scenes.publish(self._scene.skeletons(skeletons))
        if self._rerun:
            self._rerun.show_people(skeletons)
        self._publish_overlays(skeletons.stamp)

    def _show_markers(self, stamp: int) -> None:
        if (cloud := self._newest_markers()) is not None:
            points, views = decode_cloud(cloud)
            self._scene.place_markers(points, views)
            if self._rerun:
                self._rerun.show_markers(stamp, points, views)

    def _show_empty_scene(self) -> None:
        if self._stage.is_empty(now := self.now()):
            left = self._stage.mark_empty()
            if self._stage.static_scene_due(self._scenes.get_subscription_count(), now, changed=left):
                self._scenes.publish(self._scene.empty(now))
            if left and self._rerun:
                self._rerun.show_nobody(self._stage.latest + POSE_TIMEOUT)

    def _update_subscriptions(self) -> None:
        subscriptions = self._image_subscriptions
        for view, topic in enumerate(names.camera_topics(self._rig.names, "image")):
            wanted = self._rerun or any(one[view].get_subscription_count() for one in (self._overlays, self._jpegs))
            if wanted and view not in subscriptions:
                subscriptions[view] = self.listen(Image, topic, qos.FRAMES, partial(self._on_image, view), needed=False)
            elif not wanted and view in subscriptions:
                self.stop_listening(subscriptions.pop(view))
                self._stage.drop_images(view)

    def _on_image(self, view: int, data: bytes) -> None:
        stamp, frame = CdrReader(data).header()
        if self._jpegs[view].get_subscription_count():
            self._jpegs[view].publish(encode_jpeg(stamp, frame, decode_image(data), _JPEG_QUALITY))
        if not (self._rerun or self._overlays[view].get_subscription_count()):
            return
        self._stage.push_image(view, stamp, data, only_for_rerun=not self._overlays[view].get_subscription_count())
        self._publish_overlays(stamp)

    def _publish_overlays(self, newest: int) -> None:
        for view, stamp, overlay in self._stage.overlays(newest):
            if (publisher := self._overlays[view]).get_subscription_count():
                optical = self.tf_frames.optical(self._rig[view].name, self._rig.names)
                publisher.publish(encode_image(stamp, optical, overlay, "bgr8"))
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
