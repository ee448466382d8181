"""The small file that overrides what was matched in a robot."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keys import lower_keys, suggestion
from kinegraph_core.formats.text import read_text
from retargeter.robot.tree import Tree

LIMBS = ("left_arm", "right_arm", "left_leg", "right_leg")
_PARTS = (*LIMBS, "head", "arm")
_KEYS = (*_PARTS, "wrist", "scale", "commanded")
_SCALE_RANGE = (0.01, 100.0)


@dataclass(frozen=True)
class RobotMapping:
    ends: dict[str, str] = field(default_factory=dict)
    """The last link of each part that the user names; empty for a part that is to stay still."""
    wrist: str = "right"
    """The one that a fixed arm follows."""
    scale: float | None = None
    """For a fixed arm: the metres that its hand moves for each metre of the wrist."""
    commanded: tuple[str, ...] = ()


def read_mapping(path: Path, tree: Tree) -> RobotMapping:
    try:
        document = lower_keys(tomllib.loads(read_text(path, "target mapping")))
        if unknown := [key for key in document if key not in _KEYS]:
            hint = suggestion(unknown[0], _KEYS)
            raise ValueError(f"it has the key {unknown[0]!r}{hint}, and the known ones are {', '.join(_KEYS)}")
        ends = {part: document[part] for part in _PARTS if part in document}
        for part, link in ends.items():
            if link != "" and (not isinstance(link, str) or tree.carrier.get(link, -1) < 0):
                raise ValueError(f"{part} = {link!r} is no link of the robot that a joint moves")
        if (wrist := str(document.get("wrist", "right")).lower()) not in ("left", "right"):
            raise ValueError('wrist is neither "left" nor "right"')
        scale, commanded = document.get("scale"), document.get("commanded", [])
        if scale is not None and not (type(scale) in (int, float) and _SCALE_RANGE[0] <= scale <= _SCALE_RANGE[1]):
            raise ValueError("scale is no number from {:g} to {:g}".format(*_SCALE_RANGE))
        if not isinstance(commanded, list) or any(name not in tree.names for name in commanded):
            raise ValueError("commanded is no list of the robot's movable joints")
    except (ValueError, RecursionError) as error:
        raise KinegraphError(f"{path} is no usable target mapping: {error}. See docs/retargeting.md.") from None
    return RobotMapping(ends, wrist, scale, tuple(commanded))
