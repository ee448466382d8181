"""The node that follows the main person with a robot or a character, and streams them by VMC."""

import sys
from pathlib import Path

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.method_choice import choose_method
from kinegraph_ros import names
from kinegraph_ros.messages.people import PeopleReader
from kinegraph_ros.node.parameters import SettingType
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.records import Record
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Parts
from retargeter.config import RetargeterConfig
from retargeter.robot.publishers import CommandPublisher, RobotPublisher
from retargeter.robot.retargeter import RobotRetargeter
from retargeter.stage import create_target
from retargeter.vmc.sender import VmcSender

_MEASURED = "/joint_states"


class RetargeterNode(StageNode):
    def __init__(self) -> None:
        super().__init__("retargeter")
        take, settings = open_source(self.settings.source_config), self.settings
        self._config = RetargeterConfig.from_settings(settings, choose_method(settings, take.rig))
        self._camera, self._fps, self._reader = next(iter(take.rig), None), take.fps, PeopleReader()
        self._vmc = VmcSender(settings.vmc) if settings.vmc else None
        self._character_file = self.option("character_file", SettingType(Path, False), "Written when the source ends.")
        self._robot: RobotRetargeter | None = None
        self._outputs: list[RobotPublisher | CommandPublisher] = []
        self._character, self._poses, self._body = None, list[np.ndarray](), STANDARD_BODY
        self._publisher = RobotPublisher(self)
        if self._config.topic:
            self.listen(String, self._config.topic, qos.LATCHED, self._on_description)
        elif self._config.target:
            if isinstance(target := create_target(self._config), RobotRetargeter):
                self._drive(target)
            else:
                self._character = target
        Inbox(self, names.SKELETON, self._on_skeleton, self._on_end, profile=qos.RESULTS)

    def _on_description(self, data: bytes) -> None:
        if self._robot is None:
            urdf, config = deserialize_message(data, String).data, self._config
            robot = RobotRetargeter(urdf, str(config.topic), config.mapping, config.least_confidence)
            self.get_logger().info(robot.matches)
            self._drive(robot)

    def _drive(self, robot: RobotRetargeter) -> None:
        # Compiles the kernels.
        robot.push(0, SkeletonFrame(0, np.zeros(POSE_SIZE), Body.of_height(), 1.0))
        robot.reset()
        self._publisher.describe(robot)
        self._robot, self._outputs = robot, [self._publisher]
        if topic := self.settings.target_commands:
            self._outputs.insert(0, CommandPublisher(self, robot, topic, self.settings.target_state or _MEASURED))

    def _on_skeleton(self, record: Record, _: Parts) -> None:
        frame = self._reader.skeletons(record, self._camera).main
        if self._vmc:
            self._vmc.send(frame)
        if self._robot and (state := self._robot.push(record.stamp, frame)):
            for output in self._outputs:
                output.publish(state)
        if self._character:
            self._poses.append(frame.pose if frame else np.full(POSE_SIZE, np.nan))
            self._body = frame.body if frame else self._body

    def _on_end(self) -> None:
        self.finished = True

    def close(self) -> None:
        if self._character and self._character_file and np.isfinite(poses := np.array(self._poses)).any():
            Path(self._character_file).parent.mkdir(parents=True, exist_ok=True)
            self._character.write(Path(self._character_file), self._body, poses, self._fps)
            self.get_logger().info(f"Wrote {self._character_file}")
        if self._vmc:
            self._vmc.close()
        super().close()


if __name__ == "__main__":
    sys.exit(run_node(RetargeterNode))
