"""Publishes skeleton frames as ROS publishes any robot: URDF, JointState and /tf."""

import numpy as np
from rclpy.publisher import Publisher
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.messages.joint_states import JointStateLayout
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.publishers.deferred import PublisherFactory
from kinegraph_ros.tf.robot_model import HINGE_NAMES, LINKS, ROOT_LINK, link_offsets, robot_state
from kinegraph_ros.tf.transforms import TransformLayout
from kinegraph_ros.tf.urdf import body_urdf
from kinegraph_ros.transport import qos

# Metres. A smaller change in a measurement shows nowhere, and is well within the accuracy of any method.
NOTICEABLE_CHANGE = 0.002
# RViz rebuilds its whole model for each new description.
_DESCRIPTION_PERIOD = NANOSECONDS

_PREFIXES = ("", names.PARTNER)


def _frame_pairs(tf_frames: names.TfFrames, prefix: str) -> list[tuple[str, str]]:
    prefix = tf_frames.prefix + prefix
    return [(tf_frames.world, prefix + ROOT_LINK), *((prefix + link.parent, prefix + link.name) for link in LINKS)]


class FigurePublisher:
    """/tf always has the bone lengths of the latest description, so that the three agree.

    Args:
        frames: Comes before the names of frames. A figure that has it is shown without a partner.
    """

    def __init__(self, node: StageNode, tf: Publisher, create: PublisherFactory, frames: str = "") -> None:
        tf_frames = names.TfFrames(node.tf_frames.prefix + frames, node.tf_frames.world)
        self._tf, self._frame_prefix, prefixes = tf, tf_frames.prefix, _PREFIXES[: 1 if frames else 2]
        self._descriptions = [create(String, prefix + names.ROBOT_DESCRIPTION, qos.LATCHED) for prefix in prefixes]
        self._joint_states = [create(JointState, prefix + names.JOINT_STATES, qos.RESULTS) for prefix in prefixes]
        self._joint_layout = JointStateLayout(HINGE_NAMES)
        performer, partner = (_frame_pairs(tf_frames, prefix) for prefix in _PREFIXES)
        self._tf_layouts = {1: TransformLayout(performer), 2: TransformLayout(performer + partner)}
        self._body = Body.of_height()
        self._offsets = link_offsets(self._body)
        self._described, self._described_at = 0, 0
        robot_state(np.zeros(POSE_SIZE), self._offsets)  # Compiles the kernels.

    def publish(self, frame: SkeletonFrame, previous: SkeletonFrame | None) -> None:
        poses = [frame.pose] if frame.partner is None else [frame.pose, frame.partner][: len(self._joint_states)]
        if len(poses) > self._described or self._has_changed(frame):
            self._describe(frame, max(len(poses), self._described))
        angles, transforms = zip(*(robot_state(pose, self._offsets) for pose in poses), strict=True)
        self._tf.publish(self._tf_layouts[len(poses)].encode(frame.stamp, np.concatenate(transforms)))
        earlier = (previous.pose, previous.partner) if previous else (None, None)
        for publisher, positions, before in zip(self._joint_states, angles, earlier, strict=False):
            velocities = np.zeros_like(positions)
            if previous and before is not None:
                turned = (positions - robot_state(before, self._offsets)[0] + np.pi) % (2 * np.pi) - np.pi
                velocities = turned * NANOSECONDS / (frame.stamp - previous.stamp)
            publisher.publish(self._joint_layout.encode(frame.stamp, positions, velocities))

    def _has_changed(self, frame: SkeletonFrame) -> bool:
        due = abs(frame.stamp - self._described_at) >= _DESCRIPTION_PERIOD
        return due and bool(np.abs(frame.body.shape - self._body.shape).max() > NOTICEABLE_CHANGE)

    def _describe(self, frame: SkeletonFrame, figures: int) -> None:
        self._body, self._offsets = frame.body, link_offsets(frame.body)
        self._described, self._described_at = figures, frame.stamp
        for publisher, prefix in zip(self._descriptions[:figures], _PREFIXES, strict=False):
            publisher.publish(String(data=body_urdf(frame.body, prefix, self._frame_prefix)))
