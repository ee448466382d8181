"""Where frames lie, from the messages of /tf and /tf_static."""

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_ros.cdr import CdrReader, MalformedMessage


class FrameTree:
    """Holds the latest transform to each frame from its parent."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Floats]] = {}

    def add(self, data: bytes) -> None:
        """Take in a serialized TFMessage."""
        reader = CdrReader(data)
        for _ in range(reader.unpack("I")[0]):
            parent, child = reader.header()[1].lstrip("/"), reader.string().lstrip("/")
            values = np.array(reader.unpack("d" * 7))
            if not (np.abs(values) < 1e9).all() or np.linalg.norm(values[3:]) < 1e-6:
                raise MalformedMessage(f"its transform to {child!r} is not valid")
            pose = np.eye(4)
            pose[:3, :3], pose[:3, 3] = Rotation.from_quat(values[3:]).as_matrix(), values[:3]
            self._parents[child] = parent, pose

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *(parent for parent, _ in self._parents.values())}

    def root_of(self, frame: str) -> tuple[str, Floats]:
        """The frame's last ancestor, and its pose there as a 4x4 matrix."""
        pose, passed = np.eye(4), set()
        while frame in self._parents and frame not in passed:
            passed.add(frame)
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose

    def pose_of(self, frame: str, within: str) -> Floats | None:
        """The 4x4 matrix that takes points from `frame` to `within`; None if nothing connects the two."""
        (root, pose), (other_root, other) = self.root_of(frame), self.root_of(within)
        return np.linalg.inv(other) @ pose if root == other_root else None
