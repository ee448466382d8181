"""The tree of TF frames, from /tf and /tf_static. It stands in for tf2, which the rclpy wheels lack."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_ros.messages.cdr import CdrReader

# In nanoseconds. A transform that is older than the last by less than this is merely late.
_REORDERING = 1_000_000_000


class FrameTransform(NamedTuple):
    """One transform of a TFMessage."""

    stamp: int
    parent: str
    child: str
    values: Floats
    """The child's position and quaternion in the parent's frame."""

    @property
    def is_valid(self) -> bool:
        values = self.values.tolist()
        return sum(map(abs, values)) < 1e9 and math.hypot(*values[3:]) > 1e-6


def read_transforms(data: bytes) -> Iterator[FrameTransform]:
    """From a serialized TFMessage."""
    reader = CdrReader(data)
    for _ in range(reader.unpack("I")[0]):
        (stamp, parent), child = reader.header(), reader.string()
        yield FrameTransform(stamp, parent.lstrip("/"), child.lstrip("/"), np.array(reader.unpack("d" * 7)))


class FrameTree:
    """Holds the transforms to each frame from its parent: the latest `history` of them, or all with None."""

    def __init__(self, history: int | None = 1) -> None:
        self._history = history
        self._links: dict[str, deque[FrameTransform]] = {}

    def add(self, data: bytes, *, static: bool = False) -> None:
        """Take in a serialized TFMessage. A `static` transform holds for all time."""
        self.update(list(read_transforms(data)), static=static)

    def update(self, links: Sequence[FrameTransform], *, static: bool = False) -> None:
        """Those that are not valid are passed over. A new parent, or a stamp that goes back, starts a frame afresh."""
        for link in (link for link in links if link.is_valid):
            known = self._links.setdefault(link.child, deque(maxlen=self._history))
            if known and (static or known[-1].parent != link.parent or known[-1].stamp > link.stamp + _REORDERING):
                known.clear()
            if known and known[-1].stamp >= link.stamp and self._history != 1:
                continue
            known.append(link)

    @property
    def children(self) -> list[str]:
        """The frames that have a parent, in the order in which they were first heard of."""
        return list(self._links)

    @property
    def frames(self) -> set[str]:
        return {*self._links, *(known[-1].parent for known in self._links.values())}

    def root_of(self, frame: str, stamp: int | None = None) -> tuple[str, Floats]:
        """The frame's last ancestor, and its pose there as a 4x4 matrix: the latest, or that at the stamp."""
        pose, passed = np.eye(4), set()
        while frame in self._links and frame not in passed:
            passed.add(frame)
            known = self._links[frame]
            frame, pose = known[-1].parent, _matrix(_values_at(known, stamp)) @ pose
        return frame, pose

    def pose_of(self, frame: str, within: str, stamp: int | None = None) -> Floats | None:
        """The 4x4 matrix that takes points from `frame` to `within`; None if nothing connects the two."""
        (root, pose), (other_root, other) = self.root_of(frame, stamp), self.root_of(within, stamp)
        return np.linalg.inv(other) @ pose if root == other_root else None

    def links_between(self, frame: str, within: str) -> list[FrameTransform]:
        """The latest transform of each link on the way from one frame to the other."""
        own, other = self._ancestry(frame), self._ancestry(within)
        return [self._links[child][-1] for child in sorted(own ^ other)]

    def lags(self, frame: str, within: str, stamp: int) -> bool:
        """Whether a link between the two is in motion, and is not yet known up to the stamp."""
        histories = (self._links[link.child] for link in self.links_between(frame, within) if link.stamp < stamp)
        return any(len(known) > 1 and not np.array_equal(known[-1].values, known[-2].values) for known in histories)

    def _ancestry(self, frame: str) -> set[str]:
        """The frame and its ancestors, without the root."""
        passed = set()
        while frame in self._links and frame not in passed:
            passed.add(frame)
            frame = self._links[frame][-1].parent
        return passed


def _values_at(known: deque[FrameTransform], stamp: int | None) -> Floats:
    """Interpolated between the two nearest transforms. Beyond the first or the last, it is that one."""
    later = len(known) if stamp is None else bisect_left(known, stamp, key=lambda link: link.stamp)
    if stamp is None or later in (0, len(known)):
        return known[min(later, len(known) - 1)].values
    before, after = known[later - 1], known[later]
    target = after.values.copy()
    target[3:] *= np.copysign(1.0, target[3:] @ before.values[3:])
    return before.values + (stamp - before.stamp) / (after.stamp - before.stamp) * (target - before.values)


def _matrix(values: Floats) -> Floats:
    a, b, c, x, y, z, w = values.tolist()
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), a],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), b],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), c],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )
