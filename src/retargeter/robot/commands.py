"""Position commands for a real robot. They start from its measured state, and only while the user has engaged them."""

from collections.abc import Mapping, Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from retargeter.robot.ramp import speed_after
from retargeter.robot.retargeter import RobotState
from retargeter.robot.tree import Tree

# In seconds: a measured position that is older is unknown, and no command moves further than in the second value.
_FRESH, _LONGEST_STEP = 1.0, 0.1
# Until the robot has caught up with the person it moves at this speed at most, in radians or metres a second.
_APPROACH = 1.0


class Commander:
    """Times are seconds on any one clock."""

    def __init__(self, tree: Tree, names: Sequence[str]) -> None:
        self.names, self._tree, self._joints = list(names), tree, [tree.index[name] for name in names]
        self._measured, self._heard_at = np.zeros(len(names)), np.full(len(names), -np.inf)
        self._command: Floats | None = None
        self._caught_up, self._started_at, self._time = np.zeros(len(names), bool), 0.0, 0.0

    @property
    def engaged(self) -> bool:
        return self._command is not None

    def measure(self, positions: Mapping[str, float], time: float) -> None:
        for index, name in enumerate(self.names):
            if np.isfinite(positions.get(name, np.nan)):
                self._measured[index], self._heard_at[index] = positions[name], time

    def unmeasured(self, time: float) -> list[str]:
        return [name for name, heard in zip(self.names, self._heard_at, strict=True) if abs(time - heard) > _FRESH]

    def engage(self, time: float) -> bool:
        if not self.engaged and not self.unmeasured(time):
            self._command, self._started_at, self._time = self._measured.copy(), time, time
            self._caught_up[:] = False
        return self.engaged

    def release(self) -> None:
        self._command = None

    def command(self, state: RobotState, time: float) -> Floats | None:
        """The next positions; None while released or holding. It releases itself if the robot falls silent."""
        if self._command is None or self.unmeasured(time):
            self.release()
            return None
        seconds, self._time = float(np.clip(time - self._time, 0.0, _LONGEST_STEP)), time
        if state.holding:
            return None
        approach = np.where(self._caught_up, np.inf, min(speed_after(time - self._started_at), _APPROACH))
        reach = seconds * np.minimum(self._tree.speeds[self._joints], approach)
        way = state.positions[self._joints] - self._command
        self._caught_up |= np.abs(way) <= reach
        self._command = self._command + way.clip(-reach, reach)
        return self._command
