"""The node that turns observations into pose estimates."""

import sys
import time
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np
from sensor_msgs.msg import Image, JointState, PointCloud2
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.motion.library import load_library
from kinegraph_core.settings import SINGLE_VIEW_DELAY
from kinegraph_ros import names
from kinegraph_ros.messages.colour_crops import Canvases
from kinegraph_ros.messages.conversion import RESETS, encode_estimate, observation_from
from kinegraph_ros.messages.point_clouds import encode_points
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.markers import MarkerPublisher
from kinegraph_ros.publishers.yaw import YawPublisher
from kinegraph_ros.records import Record
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox, Parts
from pose_estimator.methods import METHODS, CarvingEstimator, DelayedEstimator, RefusingEstimator, choose_method

# Seconds. At the end the estimates that are left play out at their own pace, but wait out no longer gap than this.
_LONGEST_PAUSE = 0.1


class PoseEstimatorNode(StageNode):
    """Publishes a pose for each observation that shows somebody."""

    def __init__(self) -> None:
        super().__init__("pose_estimator", METHODS)
        take = open_source(self.settings)
        self._rig = rig = take.rig
        self._outbox = Outbox(self, names.ESTIMATED)
        self._poses = self.create_publisher(JointState, names.POSE_ESTIMATE, qos.RESULTS)
        self._costs = self.create_publisher(Image, names.MATCH_COSTS, qos.FRAMES)
        self._yaws = YawPublisher(self)
        self._voxels = self.create_publisher(PointCloud2, names.VOXELS, qos.RESULTS)
        self._markers = MarkerPublisher(self)

        method, library = choose_method(self.settings, rig), load_library(self.settings)
        self._create = partial(method.create, rig=rig, library=library, live=True)
        self._start_estimator()
        self._canvases = Canvases(rig) if method.uses_images else None
        self._committed: deque[tuple[int, PoseEstimate | None]] = deque()
        self._resets, self._was_reset = 0, self.create_publisher(Empty, names.WAS_RESET, qos.RESULTS)
        self.create_service(Trigger, names.RESET, self._serve_reset)
        self.on_clock_jump.append(self._reset)
        self.dynamic_parameters.follow("height", lambda _: self._serve_reset(Trigger.Request(), Trigger.Response()))
        profile = qos.SPOTS if method.uses_markers or self._delayed else qos.frames_at(take.fps)
        Inbox(self, names.OBSERVATION, self._on_observation, self._on_end, profile=profile)

    def _start_estimator(self) -> None:
        self._estimator = self._create(replace(self.settings, height=self.dynamic_parameters.values["height"] or None))
        self._carving = self._estimator if isinstance(self._estimator, CarvingEstimator) else None
        self._delayed = self._estimator if isinstance(self._estimator, DelayedEstimator) else None

    def _reset(self) -> None:
        """A new estimator, so that nothing of the old one's state can last, whatever the method."""
        for entry in (*self._committed, *(self._delayed.commit(last=True) if self._delayed else ())):
            self._publish(*entry)
        self._committed.clear()
        self._start_estimator()
        self._resets += 1
        self._was_reset.publish(Empty())

    def _serve_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._reset()
            response.success, response.message = True, "The tracker starts afresh."
        except KinegraphError as error:
            response.message = f"The tracker goes on as it was. {error}"
        return response

    def _on_observation(self, record: Record, _: Parts) -> None:
        observation = observation_from(record, self._rig)
        if self._canvases:
            images = self._canvases.paint(record, observation)
            if self._delayed:
                images = tuple(None if image is None else image.copy() for image in images)
            observation = replace(observation, images=images)
        estimate = self._estimator.estimate(observation)
        if self._carving and self._voxels.get_subscription_count() and (voxels := self._carving.voxels()) is not None:
            self._voxels.publish(encode_points(record.stamp, voxels))
        if self._delayed:
            self._committed.extend(self._delayed.commit())
            self._release(record.stamp - round(SINGLE_VIEW_DELAY * NANOSECONDS))
        else:
            self._publish(record.stamp, estimate)

    def _release(self, overdue: int) -> None:
        """Estimates are committed in batches. They go out one for each observation, so that the figure moves evenly."""
        if self._committed:
            self._publish(*self._committed.popleft())
        while self._committed and self._committed[0][0] <= overdue:
            self._publish(*self._committed.popleft())

    def _play_out(self, entries: list[tuple[int, PoseEstimate | None]]) -> None:
        """A burst would overflow subscribers' queues."""
        for index, (stamp, estimate) in enumerate(entries):
            if index and not self.finished:
                time.sleep(min((stamp - entries[index - 1][0]) / NANOSECONDS, _LONGEST_PAUSE))
            self._publish(stamp, estimate)

    def _publish(self, stamp: int, estimate: PoseEstimate | None) -> None:
        if estimate and estimate.confidence < self.dynamic_parameters.values["least_confidence"]:
            estimate = None
        if estimate and estimate.markers:
            self._markers.publish(estimate.stamp, estimate.markers)
        parts = (None, None) if estimate is None else encode_estimate(estimate)
        for publisher, data in zip((self._poses, self._costs), parts, strict=True):
            if data is not None:
                publisher.publish(data)
        self._outbox.send(stamp, {RESETS: np.array([self._resets], np.uint32)}, [data is not None for data in parts])
        if estimate is None:
            self.meter.state = "nobody in view"
        else:
            self._yaws.publish(estimate)

    def _on_end(self) -> None:
        """The estimator may now raise an error, if the whole source gave it nothing to work with."""
        if self._delayed:
            self._play_out([*self._committed, *self._delayed.commit(last=True)])
        self._outbox.end()
        if isinstance(self._estimator, RefusingEstimator):
            self._estimator.finish()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(PoseEstimatorNode))
