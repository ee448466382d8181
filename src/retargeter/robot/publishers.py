"""The retargeted robot's topics, and the commands for a real one."""

import time

import numpy as np
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from kinegraph_core.body.kinematics import quaternions_of_matrices
from kinegraph_ros import names
from kinegraph_ros.messages.joint_states import JointStateLayout
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.tf.transforms import TransformLayout, tf_message_type
from kinegraph_ros.transport import qos
from retargeter.robot.commands import Commander
from retargeter.robot.description import shown_description
from retargeter.robot.retargeter import RobotRetargeter, RobotState

# The robot's own world lies at this place in the person's, so that the two are shown side by side.
_BESIDE = np.array([0.0, 1.2, 0.0, 0.0, 0.0, 0.0, 1.0])
_ORIGIN = "kinegraph_origin"
# A command is to be reached in this many seconds, by which time the next has usually come.
_HORIZON = 0.1


class RobotPublisher:
    def __init__(self, node: StageNode) -> None:
        self._frames = node.tf_frames
        self._tf = node.create_publisher(tf_message_type(), names.TF, qos.RESULTS)
        self._states = node.create_publisher(JointState, names.TARGET + names.JOINT_STATES, qos.RESULTS)
        self._description = node.create_publisher(String, names.TARGET + names.ROBOT_DESCRIPTION, qos.LATCHED)

    def describe(self, robot: RobotRetargeter) -> None:
        """Call this before `publish`."""
        self._tree, prefix, joints = robot.tree, self._frames.prefix + names.TARGET, robot.tree.robot.joints
        pairs = [(self._frames.world, prefix + _ORIGIN), (prefix + _ORIGIN, prefix + robot.tree.robot.root)]
        self._transforms = TransformLayout(pairs + [(prefix + one.parent, prefix + one.child) for one in joints])
        self._joints, self._origins = JointStateLayout(self._tree.names), np.array([one.origin for one in joints])
        self._movable = np.array([one.name in self._tree.index for one in joints])
        self._description.publish(String(data=shown_description(robot.urdf, self._tree, robot.folder)))

    def publish(self, state: RobotState) -> None:
        poses = self._origins.copy()
        poses[self._movable] @= self._tree.motions(state.positions)
        links = np.c_[poses[:, :3, 3], quaternions_of_matrices(poses[:, :3, :3])]
        self._states.publish(self._joints.encode(state.stamp, state.positions))
        self._tf.publish(self._transforms.encode(state.stamp, np.vstack([_BESIDE, state.base, links])))


class CommandPublisher:
    """Sends each state as a trajectory of one point, while the service has engaged it."""

    def __init__(self, node: StageNode, robot: RobotRetargeter, topic: str, measured: str) -> None:
        self._node, self._commander, self._measured = node, Commander(robot.tree, robot.commanded), measured
        self._commands = node.create_publisher(JointTrajectory, topic, 1)
        node.listen(JointState, measured, qos_profile_sensor_data, self._on_measured, needed=False)
        node.create_service(SetBool, names.ENGAGE, self._on_engage)

    def _on_measured(self, data: bytes) -> None:
        message = deserialize_message(data, JointState)
        self._commander.measure(dict(zip(message.name, message.position, strict=False)), time.monotonic())

    def _on_engage(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if not request.data:
            self._commander.release()
            response.success, response.message = True, "Released."
        elif self._commander.engage(time.monotonic()):
            response.success, response.message = True, "Engaged."
        else:
            missing = ", ".join(self._commander.unmeasured(time.monotonic()))
            response.message = f"{self._measured} has no recent position for {missing}. Check --target-state."
        return response

    def publish(self, state: RobotState) -> None:
        was_engaged = self._commander.engaged
        if (positions := self._commander.command(state, time.monotonic())) is not None:
            point = JointTrajectoryPoint(
                positions=positions.tolist(), time_from_start=Duration(seconds=_HORIZON).to_msg()
            )
            # A stamp of zero tells the controller to start now.
            self._commands.publish(JointTrajectory(joint_names=self._commander.names, points=[point]))
        elif was_engaged and not self._commander.engaged:
            self._node.get_logger().warning(f"{self._measured} fell silent, so the commands are released.")
