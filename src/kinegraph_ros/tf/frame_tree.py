"""The tree of TF frames, from /tf and /tf_static. It stands in for tf2, which the rclpy wheels lack."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_ros.messages.cdr import CdrReader


class FrameTransform(NamedTuple):
    """One transform of a TFMessage."""

    stamp: int
    parent: str
    child: str
    values: Floats
    """The child's position and quaternion in the parent's frame."""

    @property
    def is_valid(self) -> bool:
        return bool((np.abs(self.values) < 1e9).all() and np.linalg.norm(self.values[3:]) > 1e-6)


def read_transforms(data: bytes) -> Iterator[FrameTransform]:
    """From a serialized TFMessage."""
    reader = CdrReader(data)
    for _ in range(reader.unpack("I")[0]):
        (stamp, parent), child = reader.header(), reader.string()
        yield FrameTransform(stamp, parent.lstrip("/"), child.lstrip("/"), np.array(reader.unpack("d" * 7)))


class FrameTree:
    """Holds the latest transform to each frame from its parent."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Floats]] = {}

    def add(self, data: bytes) -> None:
        """Take in a serialized TFMessage."""
        self.update(list(read_transforms(data)))

    def update(self, links: Sequence[FrameTransform]) -> None:
        """Those that are not valid are passed over."""
        if links := [link for link in links if link.is_valid]:
            values, poses = np.array([link.values for link in links]), np.tile(np.eye(4), (len(links), 1, 1))
            poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(values[:, 3:]).as_matrix(), values[:, :3]
            self._parents |= {link.child: (link.parent, pose) for link, pose in zip(links, poses, strict=True)}

    @property
    def children(self) -> list[str]:
        """The frames that have a parent, in the order in which they were first heard of."""
        return list(self._parents)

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
