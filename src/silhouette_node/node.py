"""The node that turns frame sets into observations."""

import sys
from dataclasses import replace

import cv2
import numpy as np
from sensor_msgs.msg import Image
from std_msgs.msg import Empty

from kinegraph_core.config import KeypointUse
from kinegraph_core.frames import Estimates, FrameSet, Observation, Observations
from kinegraph_ros import names
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.messages.people import observations_fields
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.feedback import LatestBodies
from kinegraph_ros.transport.frame_inbox import FrameInbox
from kinegraph_ros.transport.streams import Outbox
from kinegraph_ros.transport.uplink import Uplink
from silhouette_node.background.service import BackgroundService
from silhouette_node.config import SilhouetteConfig
from silhouette_node.detectors.topic import KeypointTopics
from silhouette_node.ignored.topics import IgnoredPixels
from silhouette_node.stage import create_silhouette_stage


class SilhouetteNode(StageNode):
    """Publishes an observation for each frame set, and whole masks for whoever listens."""

    def __init__(self) -> None:
        super().__init__("silhouette_node")
        take = open_source(self.settings.source_config)
        self._rig = rig = take.rig
        self._method = method = self.settings.method_for(len(rig))
        self._outbox = Outbox(self, names.OBSERVATION, qos.SPOTS if method.uses_markers else qos.FRAMES)
        self._masks = [
            self.create_publisher(Image, t, qos.FRAMES) for t in names.camera_topics(rig.names, "silhouette")
        ]
        flag = SettingType(bool, False)
        follow = self.option("follow_estimates", flag, "Whether estimates settle ambiguous pixels.")
        remote = self.option("uplink", flag, "Whether to send compact silhouettes to a main host.")
        config = replace(
            SilhouetteConfig.from_settings(self.settings, method, live=True),
            follow_estimates=bool(follow),
            sensitivity=self.dynamic_parameters.values["sensitivity"],
        )
        topics = KeypointTopics(self, rig, config.keypoints) if config.keypoints.topic else None
        self._stage = create_silhouette_stage(config, take, keypoint_topics=topics, clock=self.now)
        if self._stage.recorder and follow and method.needs_no_background(len(rig), config.keypoints.use):
            self._stage.recorder.capture = None
        BackgroundService(self, self._stage.recorder)
        self.listen(Empty, names.WAS_RESET, qos.RESULTS, lambda _: self._reset(), needed=False)
        self.on_clock_jump.append(self._reset)
        self.dynamic_parameters.follow("sensitivity", lambda to: self._stage.configure(replace(config, sensitivity=to)))
        self._uplink = Uplink(self, rig) if remote else None
        self._feedback = LatestBodies(self) if method.guides_segmentation else None
        self._tracked: Estimates | None = None
        self._ignored = IgnoredPixels(self, take)
        # Only the segmenter for several cameras is sure to keep no image.
        borrow = len(rig) > 1 and not method.uses_markers and config.keypoints.use is not KeypointUse.ALWAYS
        FrameInbox(self, rig, self._on_frames, self._on_end, borrow=borrow)

    def _reset(self) -> None:
        self._stage.reset()
        if self._feedback:
            self._feedback.reset()

    def _on_frames(self, frames: FrameSet) -> None:
        self._tracked = self._feedback.read() if self._feedback else None
        frames = replace(frames, ignored=self._ignored.at(frames.stamp, frames.camera))
        for observations in self._stage.push(frames, self._tracked):
            self._publish(frames, observations)

    def _publish(self, frames: FrameSet, observations: Observations) -> None:
        self._outbox.send(frames.stamp, observations_fields(observations, self._rig))
        if self._uplink:
            observation = observations.main or Observation(frames.stamp, (None,) * len(self._rig))
            self._uplink.send(observation, [image is not None for image in frames.images])
        if self._method.uses_markers:
            return
        for view, (publisher, camera, image) in enumerate(zip(self._masks, self._rig, frames.images, strict=True)):
            if image is not None and publisher.get_subscription_count():
                mask = np.zeros(camera.size[::-1], np.uint8)
                for one in self._shown(observations):
                    if seen := one.silhouettes[view]:
                        np.maximum(mask[seen.box], seen.mask, out=mask[seen.box])
                frame = self.tf_frames.optical(camera.name, self._rig.names)
                publisher.publish(encode_image(frames.stamp, frame, mask, "mono8"))

    def _shown(self, observations: Observations) -> list[Observation]:
        """Those whom pose_estimator reports, as far as its last feedback tells."""
        main, hidden = observations.main, self._tracked.unreported if self._tracked else ()
        others = [one for one in observations.entries if not (one is main or one.tentative or one.person in hidden)]
        return ([main] if main else []) + others[: self.settings.people - 1]

    def _on_end(self) -> None:
        self._outbox.end()
        self.finished = True


if __name__ == "__main__":
    # On images this small, waking OpenCV's thread pool doubles the CPU time and saves none of the delay.
    cv2.setNumThreads(1)
    sys.exit(run_node(SilhouetteNode))
