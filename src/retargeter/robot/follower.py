"""What a humanoid and a fixed arm have in common."""

from abc import ABC, abstractmethod

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import grips_of
from kinegraph_core.frames import SkeletonFrame
from retargeter.robot.limbs import grip_ranges
from retargeter.robot.solver import Solver
from retargeter.robot.tree import Tree

# The first frame is solved with this many steps, and no limit on speed.
FIRST_STEPS, UNHURRIED = 40, 1e3


class Follower(ABC):
    """Turns a person's pose into goals for the solver."""

    solver: Solver
    driven: list[int]
    matches: list[str]
    """Lines that say what was matched."""

    @abstractmethod
    def start(self, frame: SkeletonFrame) -> None:
        """Take the person's pose at once."""

    @abstractmethod
    def follow(self, frame: SkeletonFrame, seconds: float, top_speed: float, *, resumed: bool) -> None:
        """`resumed` says that the last frame that was followed tells nothing about this one."""


class Grippers:
    """The positions of the joints that inverse kinematics leaves alone. A grip that is not measured stays as it was."""

    def __init__(self, tree: Tree, hands: dict[int, int], neutral: Floats) -> None:
        """`hands` has the last joint of the arm for each side: 0 for the left and 1 for the right."""
        self._ranges = {side: grip_ranges(tree, last) for side, last in hands.items()}
        self._positions, self._names = neutral.copy(), tree.names
        self._close(np.zeros(2))

    def describe(self, side: int) -> str:
        names = [self._names[joint] for joint in self._ranges.get(side, ())]
        return f"; the grip moves {', '.join(names)}" if names else ""

    def positions(self, frame: SkeletonFrame) -> Floats:
        self._close(grips_of(frame.hands))
        return self._positions

    def _close(self, grips: Floats) -> None:
        for side, ranges in self._ranges.items():
            for joint, (opened, closed) in ranges.items() if np.isfinite(grips[side]) else ():
                self._positions[joint] = opened + grips[side] * (closed - opened)
