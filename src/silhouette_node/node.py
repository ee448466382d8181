"""The node that turns frame sets into observations."""

import copy
import sys
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sensor_msgs.msg import Image
from std_msgs.msg import Empty

from kinegraph_core.arrays import Image as Pixels
from kinegraph_core.dials import DIALS
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation
from kinegraph_core.images import load_kernels
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file
from kinegraph_core.sources.take import Take
from kinegraph_ros import names
from kinegraph_ros.messages.colour_crops import colour_fields
from kinegraph_ros.messages.conversion import observation_fields
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.feedback import LatestEstimate
from kinegraph_ros.transport.frame_inbox import FrameInbox
from kinegraph_ros.transport.streams import Outbox
from kinegraph_ros.transport.uplink import Uplink
from silhouette_node.background.capture import LiveSegmenter, blank_image
from silhouette_node.background.model import Background
from silhouette_node.background.service import BackgroundService
from silhouette_node.detectors.live import LiveObserver
from silhouette_node.markers import MarkerObserver, create_spotter
from silhouette_node.segmentation.segmenter import AnySegmenter, Segmenter, create_segmenter, live_segmenter


def _warm_up(segmenter: AnySegmenter, images: tuple[Pixels, ...], fps: float) -> None:
    """Compile the kernels on a copy, which sees these images with a marked figure painted in."""
    for image in images:
        height, width = image.shape[:2]
        image[height // 4 : 3 * height // 4, 7 * width // 16 : 9 * width // 16] ^= 128
        image[height // 2 - 2 : height // 2 + 2, width // 2 - 2 : width // 2 + 2] = 255
    throwaway = copy.deepcopy(segmenter)
    for index in range(3):
        throwaway.segment(FrameSet(round(index * NANOSECONDS / fps), images))
    load_kernels()


class SilhouetteNode(StageNode):
    """Publishes an observation for each frame set, and whole masks for whoever listens."""

    def __init__(self) -> None:
        super().__init__("silhouette_node")
        take = open_source(self.settings)
        self._rig = take.rig
        self._outbox = Outbox(self, names.OBSERVATION, qos.SPOTS if self.settings.wants_markers else qos.FRAMES)
        topics = names.camera_topics(take.rig.names, "silhouette")
        self._masks = [self.create_publisher(Image, topic, qos.FRAMES) for topic in topics]
        self._observe: Callable[[FrameSet], Observation]
        guided = self.option("follow_estimates", SettingType(bool, False), "Whether estimates settle doubtful pixels.")
        live = self._for_cameras(take, bool(guided)) if is_rig_file(self.settings.source) else None
        segmenter = live or self._for_videos(take, bool(guided))
        BackgroundService(self, live)
        if isinstance(segmenter, Segmenter | LiveSegmenter):
            self.listen(Empty, names.WAS_RESET, qos.RESULTS, lambda _: segmenter.forget(), needed=False)
            self.on_clock_jump.append(segmenter.forget)
        DIALS.sensitivity = self.dynamic_parameters.values["sensitivity"]
        self.dynamic_parameters.follow("sensitivity", partial(setattr, DIALS, "sensitivity"))
        remote = self.option("uplink", SettingType(bool, False), "Whether to send compact silhouettes to a main host.")
        self._uplink = Uplink(self, take.rig) if remote else None
        if self.settings.wants_markers:
            self._observe = segmenter.segment
        else:
            observer = LiveObserver(self, take, segmenter)
            # The estimates from a single camera come too late to guide anything.
            feedback = LatestEstimate(self) if len(take.rig) > 1 else None
            self._observe = lambda frames: observer.segment(frames, feedback.read() if feedback else None)
        # Only the segmenter for several cameras is sure to keep no image.
        borrow = len(take.rig) > 1 and not (self.settings.wants_markers or self.settings.wants_keypoints)
        FrameInbox(self, take.rig, self._on_frames, self._on_end, borrow=borrow)

    def _for_videos(self, take: Take, guided: bool) -> AnySegmenter:
        settings = self.settings
        segmenter: AnySegmenter = (
            create_spotter(settings, take)
            if settings.wants_markers
            else create_segmenter(settings, take, guided=guided)
        )
        _warm_up(segmenter, tuple(next(read_video(video))[1] for video in take.videos), take.fps)
        return segmenter

    def _for_cameras(self, take: Take, guided: bool) -> LiveSegmenter:
        create: Callable[[Sequence[Background]], AnySegmenter] = partial(live_segmenter, take.rig, guided=guided)
        if self.settings.wants_markers:
            create = partial(MarkerObserver, take.rig)
        blanks = tuple(blank_image(camera) for camera in take.rig)
        _warm_up(create([Background([blank]) for blank in blanks]), blanks, take.fps)
        listed = chosen_feeds(self.settings)
        return LiveSegmenter(take.rig, create, take.backgrounds, listed.background, listed.background_delay)

    def _on_frames(self, frames: FrameSet) -> None:
        observation = self._observe(frames)
        fields = {**observation_fields(observation, self._rig), **colour_fields(observation, self._rig)}
        self._outbox.send(frames.stamp, fields)
        if self._uplink:
            self._uplink.send(observation, [image is not None for image in frames.images])
        if observation.spots is not None:
            return
        for publisher, camera, seen, image in zip(
            self._masks, self._rig, observation.silhouettes, frames.images, strict=True
        ):
            if image is not None and publisher.get_subscription_count():
                mask = seen.to_mask(camera.size) if seen else np.zeros(camera.size[::-1], np.uint8)
                publisher.publish(encode_image(frames.stamp, names.optical_frame(camera.name), mask, "mono8"))

    def _on_end(self) -> None:
        self._outbox.end()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(SilhouetteNode))
