"""Reads BVH motion files, on whatever skeleton they have."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text
from kinegraph_core.geometry.rotations import matrices_of

# A rig with fingers and a face has a few hundred joints.
MAX_JOINTS = 1000
# A fingertip lies about 20 joints below the root.
MAX_DEPTH = 100
# An hour at 120 frames a second. Joints times frames is bounded too, as posing each takes about 100 bytes.
MAX_FRAMES, MAX_JOINT_FRAMES = 432_000, 15_000_000
MAX_BYTES = 256_000_000
MIN_FPS, MAX_FPS = 1.0, 2000.0
_CHANNELS = {f"{axis}{kind}" for axis in "xyz" for kind in ("position", "rotation", "scale")}
# Position channels that stay below this share of a bone's offset are added to it, and do not replace it.
_RELATIVE_POSITION = 0.1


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

    def reordered(self, order: str) -> "BvhMotion":
        """The same angles, applied as if each joint listed its rotations in this order, such as "zxy"."""
        joints, columns = [], list[int]()
        for joint in self.joints:
            ranked = sorted(joint.channels, key=lambda name: order.index(name[0]) if "rotation" in name else -1)
            columns += [len(columns) + joint.channels.index(name) for name in ranked]
            joints.append(replace(joint, channels=tuple(ranked)))
        return BvhMotion(tuple(joints), self.fps, self.values[:, columns])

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
                elif channel.endswith("rotation") and values.any():
                    rotations[index] @= matrices_of(np.outer(np.radians(values), np.eye(3)[axis]))
            if joint.parent >= 0:
                if np.abs(positions[index]).max() < _RELATIVE_POSITION * np.abs(joint.offset).max():
                    positions[index] += joint.offset
                above = rotations[joint.parent]
                positions[index] = positions[joint.parent] + (above @ positions[index, ..., None])[..., 0]
                rotations[index] = above @ rotations[index]
        return positions, rotations


def read_bvh(path: Path) -> BvhMotion:
    """Parse a file; anything that is not well-formed raises KinegraphError."""
    try:
        return _parse(read_text(path, "motion file", limit=MAX_BYTES))
    except ValueError as error:
        raise KinegraphError(f"{path} is not a usable BVH file: {error}. Export it again, or leave it out.") from error


def check_extent(joints: Sequence[BvhJoint], frames: int) -> None:
    """Raise ValueError if a motion is too deep or too long to pose."""
    depths: list[int] = []
    for joint in joints:
        depths.append(depths[joint.parent] + 1 if joint.parent >= 0 else 1)
    if max(depths) > MAX_DEPTH:
        raise ValueError(f"its joints are nested more than {MAX_DEPTH} deep")
    if frames > (most := min(MAX_FRAMES, MAX_JOINT_FRAMES // len(joints))):
        raise ValueError(f"it has more than {most} frames, the limit for {len(joints)} joints")


def checked_rate(fps: float) -> float:
    """The rate, as a whole number where it is one but for rounding. Raises ValueError if it is absurd."""
    if not MIN_FPS <= fps <= MAX_FPS:
        raise ValueError(f"its frame time is outside {1 / MAX_FPS} to {1 / MIN_FPS} s")
    return float(round(fps)) if abs(fps / round(fps) - 1) < 5e-4 else fps


def _parse(text: str) -> BvhMotion:
    header = re.search(r"\bMOTION\s+Frames\s*:?\s*(\d{1,12})\s+Frame\s*Time\s*:?\s*(\S+)", text, re.IGNORECASE)
    if not header:
        raise ValueError("it has no MOTION section with 'Frames:' and 'Frame Time:'")
    hierarchy = re.sub(r"^[ \t]*(#|//).*", "", text[: header.start()], flags=re.MULTILINE)
    joints = _parse_hierarchy(word[0] for word in re.finditer(r"[{}]|[^\s{}]+", hierarchy))
    frames, fps = int(header[1]), checked_rate(1 / (number(header[2]) or np.inf))
    rows, width = text[header.end() :].strip(), sum(len(joint.channels) for joint in joints)
    if not rows:
        raise ValueError("it has no frames")
    check_extent(joints, max(frames, rows.count("\n") + 1 - rows.count("\n\n")))
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(io.StringIO(rows), ndmin=2)
    except ValueError as error:
        raise ValueError(f"a frame is cut short or holds no number ({str(error).split(';')[0].rstrip('.')})") from error
    if len(values) < max(frames, 1) or values.shape[1] != width:
        raise ValueError(f"it declares {frames} frames of {width} values but has {len(values)} of {values.shape[1]}")
    if not (np.abs(values) < 1e9).all():
        raise ValueError("a value is not finite")
    return BvhMotion(joints, fps, values)


def number(word: str) -> float:
    """A finite number. Raises ValueError with what stands there instead."""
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
        if keyword == "ROOT" and joints and not open_joints:
            raise ValueError("it holds several skeletons, and a file may hold only one")
        if keyword not in (("JOINT", "END") if open_joints else () if joints else ("ROOT",)):
            raise ValueError(f"{word[:20]!r} is out of place in the hierarchy")
        if len(joints) == MAX_JOINTS:
            raise ValueError(f"it has more than {MAX_JOINTS} joints")
        name = " ".join(iter(lambda: next(words, "{"), "{"))
        expect("OFFSET")
        offset = np.array([number(next(words, "")) for _ in range(3)])
        channels: tuple[str, ...] = ()
        if keyword != "END":
            expect("CHANNELS")
            channels = tuple(next(words, "").lower() for _ in range(min(int(number(next(words, ""))), 10)))
            if not _CHANNELS.issuperset(channels) or len(set(channels)) < len(channels):
                raise ValueError(f"joint {name[:40]!r} has unknown or repeated channels")
        joints.append(BvhJoint(name, open_joints[-1] if open_joints else -1, offset, channels))
        open_joints.append(len(joints) - 1)
    if open_joints or not joints:
        raise ValueError("its hierarchy is cut short")
    return tuple(joints)
