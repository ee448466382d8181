"""The mapping file: what a user knows about motion files that overrides what is detected, as NAME = VALUE lines."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kinegraph_core.body.skeleton import JOINTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import MAX_FPS, MAX_FRAMES, MIN_FPS
from kinegraph_core.formats.folders import file_named
from kinegraph_core.formats.keys import suggestion
from kinegraph_core.formats.text import read_text

BESIDE_NAME = "kinegraph_mapping.txt"
"""A mapping of this name holds for the motion files in its own folder."""
MAPPED_JOINTS = tuple(joint.name for joint in JOINTS if joint.ranges or not joint.parent)
UNITS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "inch": 0.0254, "foot": 0.3048}
MAX_BYTES = 100_000

_CHOICES = {
    "up": ("x", "y", "z", "-x", "-y", "-z"),
    "rest": ("pose", "motion"),
    "rotation_order": ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx"),
}
_RANGES = {"fps": (MIN_FPS, MAX_FPS), "skip": (0, MAX_FRAMES), "unit": (1e-6, 1e3)}


@dataclass(frozen=True)
class MotionMapping:
    """None leaves a choice to detection."""

    joints: Mapping[str, str] = field(default_factory=dict)
    """Maps the names of this project's joints to those in the file."""
    up: str | None = None
    rest: str | None = None
    """Whether the bones' axes are taken from the rest `pose` or from the `motion`."""
    rotation_order: str | None = None
    """As if each joint's rotation channels were listed in this order."""
    fps: float | None = None
    skip: int | None = None
    """How many frames to drop at the start."""
    unit: float | None = None
    """Metres in one unit of the root's travel."""


def mapping_for(motion_file: Path, given: Path | None) -> MotionMapping:
    """The mapping beside a motion file, or else the given one, or else an empty one."""
    path = file_named(motion_file.parent, BESIDE_NAME) or given
    return read_mapping(path) if path else MotionMapping()


def read_mapping(path: Path) -> MotionMapping:
    joints: dict[str, str] = {}
    choices: dict[str, Any] = {}
    for number, line in enumerate(read_text(path, "mapping file", limit=MAX_BYTES).split("\n"), 1):
        if not (line := re.split(r"(?:^|\s)#", line)[0].strip()) or (line[0], line[-1]) == ("[", "]"):
            continue
        name, _, value = (part.strip().strip("\"'") for part in line.partition("="))
        name = re.sub(r"[\s-]+", "_", name.lower())
        try:
            if not value:
                raise ValueError(f"{line[:60]!r} is not NAME = VALUE. Write it as in left_wrist = Hand_L")
            if name in joints or name in choices:
                raise ValueError(f"{name} is given twice. Remove one")
            if name in MAPPED_JOINTS:
                joints[name] = " ".join(value.split())
            else:
                choices[name] = _choice(name, value.lower())
        except ValueError as error:
            raise KinegraphError(f"{path}, line {number}: {error}.") from error
    return MotionMapping(joints, **choices)


def _choice(name: str, value: str) -> str | float:
    if name in _CHOICES:
        if (value := value.removeprefix("+")) not in _CHOICES[name]:
            raise ValueError(f"{name} cannot be {value[:40]!r}. Use one of {', '.join(_CHOICES[name])}")
        return value
    if name not in _RANGES:
        known = (*_CHOICES, *_RANGES, *MAPPED_JOINTS)
        raise ValueError(f"{name[:40]!r} is unknown{suggestion(name, known)}. Use {', '.join(known)}")
    try:
        number = UNITS[value] if name == "unit" and value in UNITS else int(value) if name == "skip" else float(value)
    except ValueError:
        number = math.nan
    low, high = _RANGES[name]
    if not low <= number <= high:
        named = f", or one of {', '.join(UNITS)}" * (name == "unit")
        raise ValueError(f"{name} cannot be {value[:40]!r}. Give a number from {low:g} to {high:g}{named}")
    return number
