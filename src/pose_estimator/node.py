"""The node that turns observations into pose estimates."""

import math
import sys
from dataclasses import replace

from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Image, JointState

from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.library import load_library
from kinegraph_core.poses import heading
from kinegraph_core.take import open_take
from kinegraph_ros import names, qos
from kinegraph_ros.colour_crops import Canvases
from kinegraph_ros.conversion import encode_estimate, observation_from
from kinegraph_ros.marker_publisher import MarkerPublisher
from kinegraph_ros.records import Record
from kinegraph_ros.stage_node import StageNode, run_node
from kinegraph_ros.streams import Inbox, Outbox, Parts
from pose_estimator.methods import choose_method


class PoseEstimatorNode(StageNode):
    """Publishes a pose for each observation that shows somebody."""

    def __init__(self) -> None:
        super().__init__("pose_estimator")
        self._rig = rig = open_take(self.settings).rig
        self._outbox = Outbox(self, names.ESTIMATED)
        self._poses = self.create_publisher(JointState, names.POSE_ESTIMATE, qos.RESULTS)
        self._costs = self.create_publisher(Image, names.MATCH_COSTS, qos.FRAMES)
        self._yaws = self.create_publisher(QuaternionStamped, names.YAW, qos.RESULTS)
        self._markers = MarkerPublisher(self)
        self._yaw = QuaternionStamped()
        self._yaw.header.frame_id = names.WORLD_FRAME

        method, library = choose_method(self.settings, rig), load_library(self.settings)
        self._estimator = method.create(self.settings, rig, library)
        self._may_refuse = method.uses_markers
        self._canvases = Canvases(rig) if method.uses_images else None
        profile = qos.SPOTS if method.uses_markers else qos.FRAMES
        Inbox(self, names.OBSERVATION, self._on_observation, self._on_end, profile=profile)

    def _on_observation(self, record: Record, _: Parts) -> None:
        observation = observation_from(record, self._rig)
        if self._canvases:
            observation = replace(observation, images=self._canvases.paint(record, observation))
        estimate = self._estimator.estimate(observation)
        if estimate and estimate.markers:
            self._markers.publish(estimate.stamp, estimate.markers)
        parts = (None, None) if estimate is None else encode_estimate(estimate)
        for publisher, data in zip((self._poses, self._costs), parts, strict=True):
            if data is not None:
                publisher.publish(data)
        self._outbox.send(record.stamp, {}, [data is not None for data in parts])
        if estimate is None:
            self.meter.state = "nobody in view"
        elif self._yaws.get_subscription_count():
            self._publish_yaw(estimate)

    def _publish_yaw(self, estimate: PoseEstimate) -> None:
        message, half = self._yaw, float(heading(estimate.pose)) / 2
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(estimate.stamp, NANOSECONDS)
        message.quaternion.z, message.quaternion.w = math.sin(half), math.cos(half)
        self._yaws.publish(message)

    def _on_end(self) -> None:
        """The estimator may now raise an error, if the whole source gave it nothing to work with."""
        self._outbox.end()
        if self._may_refuse:
            list(getattr(self._estimator, "look_back", lambda last: ())(last=True))
        getattr(self._estimator, "finish", lambda: None)()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(PoseEstimatorNode))
