"""Follows the main person with a robot, and holds it still whenever the person is lost, doubtful or another."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.urdf import parse_urdf
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.geometry.rotations import matrices_of, vectors_of
from retargeter.robot.mapping import RobotMapping, read_mapping
from retargeter.robot.matching import ArmLayout, match
from retargeter.robot.ramp import speed_after
from retargeter.robot.tree import Tree

# In seconds: a longer gap is a stop, from which the robot resumes slowly; and the wait after a change of person.
_GAP, _CHANGE_OF_PERSON = 0.25, 1.0
_USUAL_STEP, _SLOWEST_PART = 1 / 30, 1.0


@dataclass(frozen=True, eq=False)
class RobotState:
    stamp: int
    base: Floats
    """The root link's position and quaternion (x, y, z, w) in the world."""
    positions: Floats
    """Of all movable joints, mimic joints included."""
    holding: bool

    @property
    def base_pose(self) -> Floats:
        """(4, 4)"""
        pose = np.eye(4)
        pose[:3, 3], pose[:3, :3] = self.base[:3], matrices_of(vectors_of(self.base[3:]))
        return pose


class RobotRetargeter:
    """`source` is the URDF's file or topic. Frames below `least_confidence` are not followed."""

    def __init__(self, urdf: str, source: Path | str, mapping: Path | None, least_confidence: float) -> None:
        self.urdf, self.folder = urdf, source.parent if isinstance(source, Path) else None
        self.tree, self._least_confidence = Tree(parse_urdf(urdf, source), source), least_confidence
        self._mapping = read_mapping(mapping, self.tree) if mapping else RobotMapping()
        self._layout = match(self.tree, self._mapping, source)
        if find_spec("mink") is None:
            raise KinegraphError("Driving a robot needs mink. Run `pip install 'kinegraph[robots]'`.")
        self.reset()
        self.matches = f"{self.tree.robot.name} is " + "\n  ".join(self.follower.matches)
        self.commanded = self._mapping.commanded or tuple(
            self.tree.names[joint] for joint in self.follower.driven if self.tree.is_free[joint]
        )

    def reset(self) -> None:
        """The next pose is taken at once."""
        from retargeter.robot.arm import ArmFollower
        from retargeter.robot.humanoid import HumanoidFollower

        self.follower = (
            ArmFollower(self.tree, self._layout, self._mapping, self.folder)
            if isinstance(self._layout, ArmLayout)
            else HumanoidFollower(self.tree, self._layout, self.folder)
        )
        self._person: int | None = None
        self._followed_at = self._stamp = self._resumed_at = self._changed_at = -np.inf

    def push(self, stamp: int, frame: SkeletonFrame | None) -> RobotState | None:
        """None until the first pose that can be followed."""
        time = stamp / NANOSECONDS
        seconds, self._stamp = time - self._stamp, time
        if frame and self._person not in (None, frame.person):
            self._person, self._changed_at = frame.person, time
        usable = frame and not frame.bridged and frame.confidence >= self._least_confidence
        usable = usable and seconds != 0 and abs(time - self._changed_at) >= _CHANGE_OF_PERSON
        if frame and usable and self._person is None:
            self._person = frame.person
            self.follower.start(frame)
        elif frame and usable:
            pause = time - self._followed_at
            resumed = not 0 < pause <= _GAP
            if resumed:
                self._resumed_at = time
            elif pause > 1.5 * seconds:
                # After a frame or two the robot is still near the person's pose, and skips the slowest part.
                self._resumed_at = max(self._resumed_at, time - _SLOWEST_PART)
            seconds = seconds if 0 < seconds <= _GAP else _USUAL_STEP
            self.follower.follow(frame, seconds, speed_after(time - self._resumed_at), resumed=resumed)
        self._followed_at = time if usable else self._followed_at
        solver = self.follower.solver
        return None if self._person is None else RobotState(stamp, solver.base, solver.positions, not usable)
