"""Publishes one person's joints for other nodes: their poses, twists and uncertainty."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, MultiDOFJointState, PointCloud2

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_frames, quaternions_of_matrices
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE
from kinegraph_core.body.twists import END_EFFECTORS, covariances, twists_between
from kinegraph_core.frames import SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.messages.body_states import body_layout, encode_joints, odometry_layout
from kinegraph_ros.messages.hands import encode_grips
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.publishers.deferred import PublisherFactory
from kinegraph_ros.transport import qos

# In metres a second, and radians a second: the doubt about the twist of a frame that has no neighbour.
_UNKNOWN_SPEED = 2.0
# Of the twists over the step after a frame, the step before it, and the one before that. Their centre lies a tenth of
# a step before the frame.
_STEP_WEIGHTS = (0.55, 0.3, 0.15)


def _poses(frame: SkeletonFrame) -> tuple[Floats, Floats]:
    """Each joint's position and quaternion (joints, 7), and its rotation."""
    positions, rotations = joint_frames(frame.body, frame.pose)
    return np.hstack([positions, quaternions_of_matrices(rotations)]), rotations


class StatePublisher:
    """Builds a message only while someone listens. `frames` comes before the names of frames."""

    def __init__(self, node: StageNode, create: PublisherFactory, frames: str = "") -> None:
        self._world = world = node.tf_frames.world
        self._body = create(MultiDOFJointState, names.BODY, qos.RESULTS)
        self._joints = create(PointCloud2, names.JOINTS, qos.RESULTS)
        self._ends = {joint: create(Odometry, joint, qos.RESULTS) for joint in END_EFFECTORS}
        self._grips = create(JointState, names.GRIPS, qos.RESULTS) if node.settings.hands else None
        self._body_layout = body_layout(world)
        self._end_layouts = {end: odometry_layout(world, node.tf_frames.prefix + frames + end) for end in END_EFFECTORS}
        self._held: SkeletonFrame | None = None
        self._steps: deque[Floats] = deque(maxlen=len(_STEP_WEIGHTS))
        standing = [SkeletonFrame(stamp, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0) for stamp in (0, 1)]
        _poses(standing[0]), twists_between(*standing)  # JIT warm-up.

    def publish(self, frame: SkeletonFrame, previous: SkeletonFrame | None, *, centred: bool) -> None:
        """If `centred`, the wrists and the head wait for the next frame, whose motion then counts in their twist."""
        twists = twists_between(previous, frame)
        if self._body.get_subscription_count() or self._joints.get_subscription_count():
            poses = _poses(frame)[0]
            self._body.publish(self._body_layout.encode(frame.stamp, np.append(poses, twists)))
            self._joints.publish(encode_joints(frame, poses[:, :3], self._world))
        if self._grips and frame.hands:
            self._grips.publish(encode_grips(frame.stamp, frame.hands))
        if previous is None:
            self.flush()
            self._steps.clear()
        else:
            self._steps.appendleft(twists)
            self._publish_held(_STEP_WEIGHTS)
        self._held = frame
        if not centred:
            self.flush()

    def flush(self) -> None:
        """Publish the wrists and the head of the frame that is held back."""
        self._publish_held((1.0,))

    def _publish_held(self, weights: Sequence[float]) -> None:
        frame, self._held = self._held, None
        wanted = [joint for joint, publisher in self._ends.items() if publisher.get_subscription_count()]
        if frame is None or not wanted:
            return
        (poses, rotations), weights = _poses(frame), weights[: len(self._steps)]
        twists = np.zeros((len(poses), 6))
        for weight, step in zip(weights, self._steps, strict=False):
            twists += weight / sum(weights) * step
        for joint in wanted:
            index, to_own = JOINT_INDEX[joint], np.zeros((6, 6))
            of_pose, of_twist = covariances(frame, joint, rotations[index], twists[index])
            if not weights:
                of_twist += _UNKNOWN_SPEED**2 * np.eye(6)
            # Odometry has its twist in the child's frame.
            to_own[:3, :3] = to_own[3:, 3:] = rotations[index].T
            parts = poses[index], of_pose, to_own @ twists[index], to_own @ of_twist @ to_own.T
            self._ends[joint].publish(self._end_layouts[joint].encode(frame.stamp, np.concatenate(parts, axis=None)))
