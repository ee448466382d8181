"""A robot's joints as arrays, and its forward kinematics."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.urdf import Joint, Robot
from kinegraph_core.geometry.rotations import matrices_of

MOVABLE = ("revolute", "continuous", "prismatic")
MAX_JOINTS = 200
# In radians or metres a second, for a joint whose URDF states no limit.
_USUAL_SPEED = 10.0


class Tree:
    """`joints` are the movable ones, and a vector of positions has their order.

    A mimic joint's limits bind its leader too, so a leader within `lower`, `upper` and `speeds` breaks none.
    """

    def __init__(self, robot: Robot, source: object) -> None:
        self.robot, self.joints = robot, [joint for joint in robot.joints if joint.kind in MOVABLE]
        if len(self.joints) > MAX_JOINTS:
            raise KinegraphError(f"{source} has {len(self.joints)} movable joints, and the limit is {MAX_JOINTS}.")
        self.names = [joint.name for joint in self.joints]
        self.index = {name: index for index, name in enumerate(self.names)}
        self.carrier = {robot.root: -1}
        """For each link, the nearest movable joint above it; -1 for none."""
        for joint in robot.joints:
            self.carrier[joint.child] = self.index.get(joint.name, self.carrier[joint.parent])
        self.parents = [self.carrier[joint.parent] for joint in self.joints]
        self.lower, self.upper = np.array([joint.limits for joint in self.joints]).reshape(-1, 2).T.copy()
        self.speeds = np.array([joint.speed if joint.speed < np.inf else _USUAL_SPEED for joint in self.joints])
        resolved = np.array([self._leader_of(joint, source) for joint in self.joints]).reshape(-1, 3)
        self.leaders, self.factors, self.offsets = resolved[:, 0].astype(int), resolved[:, 1], resolved[:, 2]
        self.is_free = self.leaders == np.arange(len(self.joints))
        for mimic in np.flatnonzero(~self.is_free & (self.factors != 0)):
            leader, factor = self.leaders[mimic], self.factors[mimic]
            low, high = np.sort((np.array(self.joints[mimic].limits) - self.offsets[mimic]) / factor)
            self.lower[leader], self.upper[leader] = max(self.lower[leader], low), min(self.upper[leader], high)
            self.speeds[leader] = min(self.speeds[leader], self.joints[mimic].speed / abs(factor))
            if self.lower[leader] > self.upper[leader]:
                raise KinegraphError(
                    f"In {source}, {self.names[mimic]!r} mimics {self.names[leader]!r}, and their limits exclude each "
                    "other. Correct the URDF."
                )
        self.at_zero = self.link_poses(np.zeros(len(self.joints)))

    def _leader_of(self, joint: Joint, source: object) -> tuple[int, float, float]:
        factor, offset = 1.0, 0.0
        for _ in self.joints:
            if joint.mimic is None:
                return self.index[joint.name], factor, offset
            if joint.mimic[0] not in self.index:
                break
            factor, offset = factor * joint.mimic[1], offset + factor * joint.mimic[2]
            joint = self.joints[self.index[joint.mimic[0]]]
        raise KinegraphError(f"In {source}, {joint.name!r} mimics a fixed joint, or in the end itself. Correct that.")

    def with_mimics(self, positions: Floats) -> Floats:
        return np.asarray(self.factors * positions[self.leaders] + self.offsets)

    def children(self, joint: int) -> list[int]:
        return [child for child, parent in enumerate(self.parents) if parent == joint]

    def above(self, joint: int) -> list[int]:
        """The joints from the root down to this one."""
        return [] if joint < 0 else [*self.above(self.parents[joint]), joint]

    def links_below(self, joint: int) -> list[str]:
        return [link for link, carrier in self.carrier.items() if joint in self.above(carrier)]

    def place(self, joint: int) -> Floats:
        """With all joints at zero, in the root's frame."""
        return self.at_zero[self.joints[joint].child][:3, 3]

    def axis(self, joint: int) -> Floats:
        return self.at_zero[self.joints[joint].child][:3, :3] @ self.joints[joint].axis

    def link_poses(self, positions: Floats, base: Floats | None = None) -> dict[str, Floats]:
        """Each link's pose (4, 4), given that of the root."""
        poses = {self.robot.root: np.eye(4) if base is None else base}
        motions = self.motions(positions)
        for joint in self.robot.joints:
            pose = poses[joint.parent] @ joint.origin
            poses[joint.child] = pose @ motions[self.index[joint.name]] if joint.name in self.index else pose
        return poses

    def motions(self, positions: Floats) -> Floats:
        """(joints, 4, 4): what each joint adds to its origin."""
        steps = np.reshape([joint.axis for joint in self.joints], (-1, 3)) * positions[:, None]
        slides = np.array([joint.kind == "prismatic" for joint in self.joints], bool)[:, None]
        out = np.tile(np.eye(4), (len(steps), 1, 1))
        out[:, :3, :3], out[:, :3, 3] = matrices_of(steps * ~slides), steps * slides
        return out
