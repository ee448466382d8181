"""The node that turns observations into pose estimates."""

import sys
import time
from dataclasses import replace

import numpy as np
from sensor_msgs.msg import Image, JointState, PointCloud2
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Estimates
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.method_choice import choose_method, places_camera
from kinegraph_ros import names
from kinegraph_ros.messages.cameras import encode_camera_transforms
from kinegraph_ros.messages.colour_crops import CropCanvases
from kinegraph_ros.messages.conversion import RESETS, encode_estimate
from kinegraph_ros.messages.people import estimates_fields, observations_from, tracked_fields
from kinegraph_ros.messages.point_clouds import encode_points
from kinegraph_ros.node.diagnostics import (
    SMALL_HANDS,
    UNTRACKED_PERSON,
    hand_details,
    people_details,
    rig_details,
    rig_trouble,
)
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.markers import MarkerPublisher
from kinegraph_ros.publishers.yaw import YawPublisher
from kinegraph_ros.records import Record, encode_record
from kinegraph_ros.sources import open_source
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox, Parts
from pose_estimator.config import EstimatorConfig
from pose_estimator.stage import create_estimator_stage

# Seconds for which a change of the main person is a warning on /diagnostics, which reports once a second.
_CHANGE_NOTICE = 5.0


class PoseEstimatorNode(StageNode):
    """Publishes the poses of each frame set, and feeds the tracked bodies back."""

    def __init__(self) -> None:
        super().__init__("pose_estimator")
        take = open_source(self.settings.source_config)
        self._rig = rig = take.rig
        self._video_faults = take.faults
        self._outbox = Outbox(self, names.ESTIMATED)
        self._poses = self.create_publisher(JointState, names.POSE_ESTIMATE, qos.RESULTS)
        self._costs = self.create_publisher(Image, names.MATCH_COSTS, qos.FRAMES)
        self._tracked = self.create_publisher(PointCloud2, names.TRACKED, qos.FRAMES)
        self._main_id: int | None = None
        self._unreported: tuple[int, ...] = ()
        self._main_changed_at = 0.0
        self._yaws = YawPublisher(self)
        self._voxels = self.create_publisher(PointCloud2, names.VOXELS, qos.RESULTS)
        self._markers = MarkerPublisher(self)

        self._method = method = choose_method(self.settings, rig)
        self._stage = create_estimator_stage(self._config(), rig)
        self._corrected = rig
        self._tf = (
            self.create_publisher(tf_message_type(), names.TF, qos.RESULTS) if places_camera(method, rig) else None
        )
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
        self._resets, self._main_id = self._resets + 1, None
        self._was_reset.publish(Empty())

    def _serve_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._reset()
            response.success, response.message = True, "The tracker starts afresh."
        except KinegraphError as error:
            response.message = f"The tracker goes on as it was. {error}"
        return response

    def _on_observation(self, record: Record, _: Parts) -> None:
        results = self._stage.push(observations_from(record, self._rig, self._canvases))
        self._unreported = results[-1].unreported if results else self._unreported
        if (tracked := self._stage.tracked) and self._method.guides_segmentation:
            fields = tracked_fields(replace(tracked, unreported=self._unreported))
            self._tracked.publish(encode_record(tracked.stamp, fields, self.tf_frames.world))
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
        fields = {RESETS: np.array([self._resets], np.uint32), **estimates_fields(estimates)}
        self._outbox.send(estimates.stamp, fields, [data is not None for data in parts])
        if self._tf:
            self._corrected = next((Rig((one.camera,)) for one in estimates.entries if one.camera), self._corrected)
            self._tf.publish(encode_camera_transforms(estimates.stamp, self._corrected, self.tf_frames))
        if estimate:
            self._yaws.publish(estimate)
        self._report(estimates)

    def _report(self, estimates: Estimates) -> None:
        main, meter = estimates.main, self.meter
        if main and main.person != self._main_id:
            if self._main_id is not None:
                meter.trouble = f"the main person is now {main.person}, and was {self._main_id}"
                self._main_changed_at = time.monotonic()
                self.get_logger().warning(f"The main person is now person {main.person}, and was {self._main_id}.")
            self._main_id = main.person
        elif time.monotonic() - self._main_changed_at > _CHANGE_NOTICE:
            hands = SMALL_HANDS if main and main.hands and main.hands.too_small.any() else None
            meter.trouble = rig_trouble(self._video_faults, main, height_given=bool(self._stage.config.height)) or hands
        meter.details = {
            **(rig_details(self._rig.names, main.rig) if main and main.rig else {}),
            **people_details(estimates, self._main_id),
            **(hand_details(main.hands) if main and main.hands else {}),
        }
        if estimates.entries:
            meter.state = "running"
        else:
            meter.state = UNTRACKED_PERSON if estimates.untracked or estimates.unreported else "nobody in view"

    def _on_end(self) -> None:
        self.play_out(self._stage.flush(), self._publish)
        self._outbox.end()
        self._stage.check_source()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(PoseEstimatorNode))
