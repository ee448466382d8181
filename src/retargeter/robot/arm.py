"""A fixed arm follows one wrist. The ball that the wrist can reach is mapped to a ball in front of the robot."""

from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import SIDES, grips_of
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import SkeletonFrame
from retargeter.robot.follower import FIRST_STEPS, UNHURRIED, Follower, Grippers
from retargeter.robot.limbs import Point, tip_of, unit
from retargeter.robot.mapping import RobotMapping
from retargeter.robot.matching import ArmLayout
from retargeter.robot.solver import Solver
from retargeter.robot.tree import Tree

# As shares of the robot's reach: the ball's centre, from the robot's shoulder, and its radius.
_CENTRE, _RADIUS = np.array([0.48, 0.0, 0.05]), 0.24
# The weights of the hand's position, for an error of the whole reach, and of its two axes.
_POSITION, _AXES = 12.0, (0.3, 0.1)
_DOWN_AND_LEFT = np.array([(0.0, 0.0, -1.0), (0.0, 1.0, 0.0)])


class ArmFollower(Follower):
    """The tool points down, unless `--hands` measures the hand's orientation."""

    def __init__(self, tree: Tree, layout: ArmLayout, mapping: RobotMapping, folder: Path | None) -> None:
        self.driven, self._side, self._scale = layout.joints, SIDES.index(mapping.wrist), mapping.scale
        last, places = layout.joints[-1], [tree.place(joint) for joint in layout.joints]
        tip = Point(layout.end, tree.at_zero[layout.end][:3, 3]) if layout.end else tip_of(tree, last)
        shoulder = next((n for n, joint in enumerate(layout.joints) if abs(tree.axis(joint)[2]) < 0.5), 0)
        spans = np.linalg.norm(np.diff([*places[shoulder:], tip.place], axis=0), axis=1)
        travel = sum(np.ptp(tree.joints[one].limits) for one in layout.joints if tree.joints[one].kind == "prismatic")
        self._reach = max(float(spans.sum() + travel), 1e-3)
        self.centre = np.r_[places[0][:2], places[shoulder][2]] + self._reach * _CENTRE
        along = unit(tip.place - places[-1]) if spans[-1] > 1e-3 else tree.axis(last)
        across = unit(np.cross(along, np.eye(3)[0 if abs(along[0]) < 0.9 else 2]))
        across *= 1 if across[1] >= 0 else -1
        bounded = np.isfinite(tree.upper - tree.lower)
        neutral = np.where(bounded, np.nan_to_num(tree.lower) / 2 + np.nan_to_num(tree.upper) / 2, 0.0)
        vectors = [(None, tip), (tip, tip.plus(along)), (tip, tip.plus(across))]
        self.solver = Solver(tree, folder, vectors, layout.joints, neutral)
        self._grippers, self._axes = Grippers(tree, {self._side: last}, neutral), _DOWN_AND_LEFT
        self._weights = np.repeat([[_POSITION / self._reach], *np.transpose([_AXES])], 3, axis=1)
        self.matches = [
            f"a fixed arm of {len(layout.joints)} joints, from {tree.names[layout.joints[0]]} to {tree.names[last]}",
            f"{tip.link} follows the {mapping.wrist} wrist{self._grippers.describe(self._side)}",
            "a wrist at the shoulder maps to ({:.3f}, {:.3f}, {:.3f}) m, ".format(*self.centre + 0.0)
            + (
                f"with a scale of {self._scale:g}"
                if self._scale
                else f"and an arm's length to {_RADIUS * self._reach:.3f} m"
            ),
        ]

    def goals(self, frame: SkeletonFrame) -> Floats:
        """The hand's position and its two axes, in the root's frame."""
        places, rotations = joint_frames(frame.body, frame.pose)
        shoulder, wrist = (JOINT_INDEX[f"{SIDES[self._side]}_{part}"] for part in ("shoulder", "wrist"))
        left = unit(rotations[JOINT_INDEX["chest"], :, 1] * (1, 1, 0))
        heading = np.array([np.cross(left, (0, 0, 1)), left, (0, 0, 1)])
        scale = self._scale or _RADIUS * self._reach / (frame.body["upper_arm"] + frame.body["forearm"])
        if np.isfinite(grips_of(frame.hands)[self._side]):
            # A hand that points forward, palm down, has its tool forward and the tool's second axis to the left.
            self._axes = (heading @ rotations[wrist])[:, [1, 0]].T * np.array([[1], [-1]]) * (-1 if self._side else 1)
        return np.vstack([self.centre + scale * heading @ (places[wrist] - places[shoulder]), self._axes])

    def start(self, frame: SkeletonFrame) -> None:
        self.solver.solve(
            self.goals(frame), self._weights, self._grippers.positions(frame), UNHURRIED, steps=FIRST_STEPS
        )

    def follow(self, frame: SkeletonFrame, seconds: float, top_speed: float, *, resumed: bool) -> None:
        self.solver.solve(
            self.goals(frame), self._weights, self._grippers.positions(frame), seconds, top_speed=top_speed
        )
