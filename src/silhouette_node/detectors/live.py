"""The observer within a node, where stamps are the clock's and time is short."""

import numpy as np
from sensor_msgs.msg import PointCloud2

from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, PoseEstimate
from kinegraph_core.sources.take import Take
from kinegraph_ros import names
from kinegraph_ros.messages.conversion import SOURCE_TIME
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.records import decode_record
from kinegraph_ros.transport import qos
from silhouette_node.detectors.topic import KeypointTopics
from silhouette_node.observer import Observer, create_source
from silhouette_node.segmentation.segmenter import AnySegmenter

# The detector skips a frame set that is older than this, in seconds, so that the node catches up.
_LATE = 0.05
# But it rests no longer than this, since delay upstream would silence it for good.
_LONGEST_PAUSE = 0.1


class LiveObserver:
    def __init__(self, node: StageNode, take: Take, segmenter: AnySegmenter) -> None:
        settings, self._node = node.settings, node
        source = KeypointTopics(node, take.rig) if settings.keypoint_topic else create_source(settings, take)
        self._observer = Observer(take.rig, segmenter, source)
        self._origin: int | None = None
        self._worked = 0
        if source:
            # Compiles the kernels before the first frame set.
            take.rig[0].rays(take.rig[0].project(keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE))))
        if settings.keypoint_files:
            node.listen(PointCloud2, names.FRAME_SET, qos.FRAMES, self._learn_origin)

    def segment(self, frames: FrameSet, expected: PoseEstimate | None) -> Observation:
        now = self._node.now()
        hurried = now - frames.stamp > _LATE * NANOSECONDS and 0 <= now - self._worked < _LONGEST_PAUSE * NANOSECONDS
        source_time = 0 if self._origin is None else frames.stamp - self._origin
        observation = self._observer.segment(frames, expected, source_time=source_time, hurried=hurried)
        if not hurried:
            self._worked = self._node.now()
        return observation

    def _learn_origin(self, data: bytes) -> None:
        if SOURCE_TIME in (record := decode_record(data)):
            self._origin = record.stamp - round(record.number(SOURCE_TIME))
