"""The node that turns observations into pose estimates."""

import sys
from dataclasses import replace

import numpy as np
from sensor_msgs.msg import Image, JointState, PointCloud2
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Estimates, People
from kinegraph_core.method_choice import choose_method
from kinegraph_ros import names
from kinegraph_ros.messages.colour_crops import CropCanvases
from kinegraph_ros.messages.conversion import RESETS, UNTRACKED, encode_estimate, observation_from, uncertainty_fields
from kinegraph_ros.messages.point_clouds import encode_points
from kinegraph_ros.node.diagnostics import UNTRACKED_PERSON, rig_details
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.markers import MarkerPublisher
from kinegraph_ros.publishers.yaw import YawPublisher
from kinegraph_ros.records import Record
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox, Parts
from pose_estimator.config import EstimatorConfig
from pose_estimator.stage import create_estimator_stage


class PoseEstimatorNode(StageNode):
    """Publishes a pose for each observation that shows somebody."""

    def __init__(self) -> None:
        super().__init__("pose_estimator")
        take = open_source(self.settings.source_config)
        self._rig = rig = take.rig
        self._outbox = Outbox(self, names.ESTIMATED)
        self._poses = self.create_publisher(JointState, names.POSE_ESTIMATE, qos.RESULTS)
        self._costs = self.create_publisher(Image, names.MATCH_COSTS, qos.FRAMES)
        self._yaws = YawPublisher(self)
        self._voxels = self.create_publisher(PointCloud2, names.VOXELS, qos.RESULTS)
        self._markers = MarkerPublisher(self)

        self._method = method = choose_method(self.settings, rig)
        self._stage = create_estimator_stage(self._config(), rig)
        self._canvases = CropCanvases(rig) if method.uses_images else None
        self._resets, self._was_reset = 0, self.create_publisher(Empty, names.WAS_RESET, qos.RESULTS)
        self.create_service(Trigger, names.RESET, self._serve_reset)
        self.on_clock_jump.append(self._reset)
        self.dynamic_parameters.follow("height", lambda _: self._serve_reset(Trigger.Request(), Trigger.Response()))
        self.dynamic_parameters.follow("least_confidence", lambda _: self._stage.configure(self._config()))
        profile = qos.SPOTS if method.uses_markers or method.delay else qos.frames_at(take.fps)
        Inbox(self, names.OBSERVATION, self._on_observation, self._on_end, profile=profile)

    def _config(self) -> EstimatorConfig:
        values = self.dynamic_parameters.values
        config = EstimatorConfig.from_settings(self.settings, self._method, live=True)
        return replace(config, height=values["height"] or None, least_confidence=values["least_confidence"])

    def _reset(self) -> None:
        for estimates in self._stage.flush():
            self._publish(estimates)
        self._stage.configure(self._config())
        self._stage.reset()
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
            observation = replace(observation, images=self._canvases.paint(record, observation))
        untracked = int(record.array(UNTRACKED, 1).view(np.uint8)[0]) if UNTRACKED in record else 0
        results = self._stage.push(People(record.stamp, () if observation.is_empty else (observation,), untracked))
        if self._voxels.get_subscription_count() and (voxels := self._stage.voxels()) is not None:
            self._voxels.publish(encode_points(record.stamp, self.tf_frames.world, voxels))
        for estimates in results:
            self._publish(estimates)

    def _publish(self, estimates: Estimates) -> None:
        estimate = estimates.main
        if estimate and estimate.markers:
            self._markers.publish(estimate.stamp, estimate.markers)
        parts = (None, None) if estimate is None else encode_estimate(estimate, self.tf_frames.world)
        for publisher, data in zip((self._poses, self._costs), parts, strict=True):
            if data is not None:
                publisher.publish(data)
        fields = {RESETS: np.array([self._resets], np.uint32), **(uncertainty_fields(estimate) if estimate else {})}
        self._outbox.send(estimates.stamp, fields, [data is not None for data in parts])
        self.meter.details = rig_details(self._rig.names, estimate.rig) if estimate and estimate.rig else {}
        self.meter.details |= {"people": str(len(estimates.entries)), "untracked": str(estimates.untracked)}
        if estimate is None:
            self.meter.state = UNTRACKED_PERSON if estimates.untracked else "nobody in view"
        else:
            self.meter.state = "running"
            self._yaws.publish(estimate)

    def _on_end(self) -> None:
        self.play_out(self._stage.flush(), self._publish)
        self._outbox.end()
        self._stage.check_source()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(PoseEstimatorNode))
