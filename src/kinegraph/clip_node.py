"""The node that stands for the three middle stages, for a method that takes the whole clip."""

import sys
from dataclasses import replace

from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from kinegraph.offline.tracking import one_opencv_thread, run_stages
from kinegraph.stages import Stages
from kinegraph_core.frames import Estimates, People, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros import names
from kinegraph_ros.messages.cameras import encode_camera_transforms
from kinegraph_ros.messages.conversion import SOURCE_TIME, encode_estimate, skeleton_fields
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.people import PeoplePublisher
from kinegraph_ros.publishers.yaw import YawPublisher
from kinegraph_ros.records import Record
from kinegraph_ros.sources import open_source
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox, Parts


class ClipNode(StageNode):
    """Solves the clip before it is ready. Then it answers each frame set with the result that `track` would write."""

    def __init__(self) -> None:
        super().__init__("clip_solver")
        self._poses = self.create_publisher(JointState, names.POSE_ESTIMATE, qos.RESULTS)
        self._tf = self.create_publisher(tf_message_type(), names.TF, qos.RESULTS)
        self._yaws, self._people = YawPublisher(self), PeoplePublisher(self)
        self._outbox = Outbox(self, names.SKELETON, qos.RESULTS)
        take = open_source(self.settings.source_config)
        self._estimates: dict[int, PoseEstimate | None] = {}
        with one_opencv_thread():
            stages = Stages(self.settings, take, live=False, on_estimates=self._keep)
            self._frames = {skeletons.stamp: skeletons.main for skeletons in run_stages(stages, take)}
        Inbox(self, names.FRAME_SET, self._on_frame_set, self._on_end, profile=qos.RESULTS)
        refusal = f"The method {stages.method.name} has solved the whole clip, and keeps no tracker. Run it again."
        for service in (names.RESET, names.CAPTURE_BACKGROUND):
            self.create_service(Trigger, service, lambda *_: Trigger.Response(success=False, message=refusal))

    def _keep(self, estimates: Estimates) -> None:
        self._estimates[estimates.stamp] = estimates.main

    def _on_frame_set(self, record: Record, _: Parts) -> None:
        time = round(record.number(SOURCE_TIME))
        if estimate := self._estimates.get(time):
            estimate = replace(estimate, stamp=record.stamp)
            self._poses.publish(encode_estimate(estimate, self.tf_frames.world)[0])
            self._yaws.publish(estimate)
        if frame := self._frames.get(time):
            frame = replace(frame, stamp=record.stamp)
            if frame.camera:
                self._tf.publish(encode_camera_transforms(frame.stamp, Rig((frame.camera,)), self.tf_frames))
            self._outbox.send(frame.stamp, skeleton_fields(frame))
        self.meter.state = "running" if frame else "nobody in view"
        self._people.publish(People.of(record.stamp, frame))

    def _on_end(self) -> None:
        self._people.end()
        self._outbox.end()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(ClipNode))
