"""The stage's one factory, and what it does with a whole result."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Union

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_bytes, read_text
from kinegraph_core.formats.urdf import MAX_BYTES
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.geometry.hulls import link_hulls
from retargeter.config import RetargeterConfig
from retargeter.robot.retargeter import RobotRetargeter, RobotState

if TYPE_CHECKING:
    from retargeter.character.character import Character

Target = Union[RobotRetargeter, "Character"]
_CHARACTERS, _ROBOTS = (".glb", ".gltf", ".vrm"), (".urdf", ".xml", ".xacro")
_CONVERSIONS = {
    **dict.fromkeys((".fbx", ".dae", ".blend", ".usd", ".usdz", ".pmx"), "Export it as glTF from Blender."),
    **dict.fromkeys((".sdf", ".mjcf"), "Give the robot's URDF."),
    ".osim": "For OpenSim, pass --export opensim.",
}

_log = logging.getLogger(__name__)


def create_target(config: RetargeterConfig) -> Target:
    """From a file. Its contents decide what it is where its name does not."""
    assert config.target is not None
    path, suffix = config.target, config.target.suffix.lower()
    if config.topic:
        raise KinegraphError(
            "A description from a topic needs the live graph. Use `kinegraph run`, or give a URDF file."
        )
    if suffix in _CONVERSIONS:
        raise KinegraphError(
            f"{path} is a {suffix} file, and a target is a URDF, glTF, GLB or VRM. {_CONVERSIONS[suffix]}"
        )
    if suffix in _CHARACTERS or (suffix not in _ROBOTS and read_bytes(path, "target").startswith((b"glTF", b"{"))):
        from retargeter.character.character import load_character

        return load_character(path, config.mapping)
    return RobotRetargeter(read_text(path, "URDF", limit=MAX_BYTES), path, config.mapping, config.least_confidence)


def follow(
    robot: RobotRetargeter, times: Sequence[float], rows: Sequence[SkeletonFrame | None]
) -> list[RobotState | None]:
    """The robot's state at each time in seconds; None until the first pose that it can follow."""
    robot.reset()
    states = [robot.push(round(time * NANOSECONDS), row) for time, row in zip(times, rows, strict=True)]
    if held := sum(
        row is not None and (state is None or state.holding) for row, state in zip(rows, states, strict=True)
    ):
        _log.warning("warning: the robot holds still in %d frames whose pose is doubtful or another person's.", held)
    return states


class RobotShapes:
    """For each state, the robot's convex parts in the world. They are placed only when they are asked for."""

    def __init__(self, robot: RobotRetargeter, states: Sequence[RobotState | None]) -> None:
        self._tree, self._states = robot.tree, states
        self._hulls = link_hulls(robot.tree.robot, robot.folder, every_link=True)[0]

    def __call__(self, index: int) -> list[Floats]:
        if (state := self._states[index]) is None:
            return []
        poses = self._tree.link_poses(state.positions, state.base_pose)
        return [
            np.asarray(part @ poses[link][:3, :3].T + poses[link][:3, 3])
            for link, parts in self._hulls.items()
            for part in parts
        ]
