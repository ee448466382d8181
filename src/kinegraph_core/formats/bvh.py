"""Reads BVH motion files, on whatever skeleton they have."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text

# A rig with fingers and a face has a few hundred joints.
MAX_JOINTS = 1000
MIN_FPS, MAX_FPS = 1.0, 2000.0
_CHANNELS = {f"{axis}{kind}" for axis in "xyz" for kind in ("position", "rotation")}


@dataclass(frozen=True, eq=False)
class BvhJoint:
    name: str
    parent: int
    """An earlier joint's index; -1 for the root."""
    offset: Floats
    channels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class BvhMotion:
    """A BVH file's contents, in its own units and axes."""

    joints: tuple[BvhJoint, ...]
    fps: float
    values: Floats
    """(frames, channels)"""

    def rest_positions(self) -> Floats:
        """(joints, 3), with no joint rotated."""
        positions = np.array([joint.offset for joint in self.joints])
        for index, joint in enumerate(self.joints[1:], 1):
            positions[index] += positions[joint.parent]
        return positions

    def world_frames(self) -> tuple[Floats, Floats]:
        """Positions (joints, frames, 3) and rotations (joints, frames, 3, 3)."""
        shape = (len(self.joints), len(self.values), 3)
        positions, rotations = np.empty(shape), np.empty((*shape, 3))
        columns = iter(self.values.T)
        for index, joint in enumerate(self.joints):
            positions[index], rotations[index] = joint.offset, np.eye(3)
            for channel in joint.channels:
                axis, values = "xyz".index(channel[0]), next(columns)
                if channel.endswith("position"):
                    positions[index, :, axis] = values
                elif values.any():
                    rotations[index] @= Rotation.from_rotvec(np.outer(np.radians(values), np.eye(3)[axis])).as_matrix()
            if joint.parent >= 0:
                above = rotations[joint.parent]
                positions[index] = positions[joint.parent] + (above @ positions[index, ..., None])[..., 0]
                rotations[index] = above @ rotations[index]
        return positions, rotations


def read_bvh(path: Path) -> BvhMotion:
    """Parse a file; anything that is not well-formed raises KinegraphError."""
    try:
        return _parse(read_text(path, "motion file"))
    except ValueError as error:
        raise KinegraphError(f"{path} is not a usable BVH file: {error}. Export it again, or leave it out.") from error


def _parse(text: str) -> BvhMotion:
    header = re.search(r"\bMOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:\s*(\S+)", text, re.IGNORECASE)
    if not header:
        raise ValueError("it has no MOTION section with 'Frames:' and 'Frame Time:'")
    joints = _parse_hierarchy(iter(re.findall(r"[{}]|[^\s{}]+", text[: header.start()])))
    frames, frame_time = int(header[1]), _number(header[2])
    if not 1 / MAX_FPS <= frame_time <= 1 / MIN_FPS:
        raise ValueError(f"its frame time, {frame_time} s, is outside {1 / MAX_FPS} to {1 / MIN_FPS} s")
    rows, width = text[header.end() :].strip(), sum(len(joint.channels) for joint in joints)
    if not rows:
        raise ValueError("it has no frames")
    try:
        values = np.loadtxt(io.StringIO(rows), ndmin=2)
    except ValueError as error:
        raise ValueError(f"a frame is cut short or holds no number ({str(error).split(';')[0].rstrip('.')})") from error
    if len(values) < frames or values.shape[1] != width:
        raise ValueError(f"it declares {frames} frames of {width} values but has {len(values)} of {values.shape[1]}")
    if not (np.abs(values) < 1e9).all():
        raise ValueError("a value is not finite")
    fps = 1 / frame_time
    return BvhMotion(joints, float(round(fps)) if abs(fps / round(fps) - 1) < 5e-4 else fps, values)


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = np.nan
    if not abs(value) < 1e9:
        raise ValueError(f"{word[:20]!r} stands where a number belongs")
    return value


def _parse_hierarchy(words: Iterator[str]) -> tuple[BvhJoint, ...]:
    def expect(keyword: str) -> None:
        if (word := next(words, "MOTION")).upper() != keyword:
            raise ValueError(f"{word[:20]!r} stands where {keyword} belongs")

    expect("HIERARCHY")
    joints: list[BvhJoint] = []
    open_joints: list[int] = []
    for word in words:
        keyword = word.upper()
        if keyword == "}" and open_joints:
            open_joints.pop()
            continue
        if keyword not in (("JOINT", "END") if open_joints else () if joints else ("ROOT",)):
            raise ValueError(f"{word[:20]!r} is out of place in the hierarchy")
        if len(joints) == MAX_JOINTS:
            raise ValueError(f"it has more than {MAX_JOINTS} joints")
        name = " ".join(iter(lambda: next(words, "{"), "{"))
        expect("OFFSET")
        offset = np.array([_number(next(words, "")) for _ in range(3)])
        channels: tuple[str, ...] = ()
        if keyword != "END":
            expect("CHANNELS")
            channels = tuple(next(words, "").lower() for _ in range(min(int(_number(next(words, ""))), 7)))
            if not _CHANNELS.issuperset(channels) or len(set(channels)) < len(channels):
                raise ValueError(f"joint {name[:40]!r} has unknown or repeated channels")
        joints.append(BvhJoint(name, open_joints[-1] if open_joints else -1, offset, channels))
        open_joints.append(len(joints) - 1)
    if open_joints or not joints:
        raise ValueError("its hierarchy is cut short")
    return tuple(joints)
