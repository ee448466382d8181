"""Which markers a performer wears, and where."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.body.keypoint_layouts import joint_named
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keys import lower_keys, warn_of_unused_keys
from kinegraph_core.formats.table import plain
from kinegraph_core.formats.text import read_text

_BUILT_IN = Path(__file__).with_name("sets")
_TRUNK = [JOINT_INDEX[name] for name in ("pelvis", "spine", "chest", "left_clavicle", "right_clavicle")]
_KEYS = ("joint", "offset", "aliases")
_FEWEST, _MOST = 4, 40
# No point of the skin is further than this from its joint, in metres; more is nearly always millimetres.
_FARTHEST = 0.7
# Plug-in Gait's name for the landmarks that OpenSim's models and the Rizzoli set name otherwise.
_LANDMARKS = {
    **dict.fromkeys(("asi", "asis", "ias"), "asi"),
    **dict.fromkeys(("psi", "psis", "ips"), "psi"),
    **dict.fromkeys(("sho", "acromion", "acromium", "acr", "caj"), "sho"),
    **dict.fromkeys(("fin", "finger", "hm2"), "fin"),
}


@dataclass(frozen=True, eq=False)
class MarkerSet:
    names: tuple[str, ...]
    joints: Ints
    offsets: Floats
    """(markers, 3), each in its joint's frame, in metres."""
    aliases: tuple[tuple[str, ...], ...]
    """What other systems call each marker."""

    @cached_property
    def on_trunk(self) -> Bools:
        return np.isin(self.joints, _TRUNK)

    def scaled(self, factor: float) -> "MarkerSet":
        return replace(self, offsets=self.offsets * factor)

    def positions(self, body: Body, poses: Floats) -> Floats:
        """(..., markers, 3), world frame."""
        places, rotations = joint_frames(body, poses)
        return places[..., self.joints, :] + (rotations[..., self.joints, :, :] @ self.offsets[..., None])[..., 0]

    def among(self, names: tuple[str, ...]) -> Ints:
        """Where each marker is among another source's names, or -1. Case and a subject's prefix are ignored.

        A marker that is not there by name or alias is looked for in other spellings, as in L_ASIS for LASI.
        """
        index = {name.rpartition(":")[2].strip().lower(): i for i, name in reversed(list(enumerate(names)))}
        known = [(name, *aliases) for name, aliases in zip(self.names, self.aliases, strict=True)]
        found = [next((index[n.lower()] for n in own if n.lower() in index), -1) for own in known]
        if -1 in found:
            spelt = {_usual_name(name): i for name, i in index.items() if i not in found}
            for marker in np.flatnonzero(np.array(found) < 0):
                found[marker] = next((spelt.pop(n) for n in map(_usual_name, known[marker]) if n in spelt), -1)
        return np.array(found)


@lru_cache(maxsize=4096)
def _usual_name(name: str) -> str:
    """One spelling for the names that marker protocols and detectors give to the same point."""
    bare = plain(name).removesuffix("study")
    side = re.fullmatch(r"(left|right|l|r)(.+)", bare)
    if side and side[2] in _LANDMARKS:
        return side[1][0] + _LANDMARKS[side[2]]
    return joint_named(bare) or bare


def read_tables(path: Path, what: str) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, what))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise KinegraphError(f"The {what} {path} is not TOML: {error}. Correct it.") from error


def in_lower_case(table: Any, where: object) -> dict[str, Any]:
    """A table with its keys in lower case; empty for any other value."""
    try:
        return lower_keys(table) if isinstance(table, dict) else {}
    except ValueError as error:
        raise KinegraphError(f"{where} {error}. Remove one.") from error


def load_marker_set(name: str | None) -> MarkerSet:
    """A set that is built in, by its name, or a file. Offsets are for the standard body."""
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}
    path = built_in.get(name or "default") or Path(str(name))
    if not path.suffix and not path.exists():
        raise KinegraphError(f"There is no marker set {name!r}. Choose one of {', '.join(built_in)}, or name a file.")
    return parse_markers(read_tables(path, "marker set"), path)


def parse_markers(tables: dict[str, Any], path: Path) -> MarkerSet:
    if not _FEWEST <= len(tables) <= _MOST:
        raise KinegraphError(f"{path} lists {len(tables)} markers. List {_FEWEST} to {_MOST}.")
    warn_of_unused_keys(path, (key for table in tables.values() if isinstance(table, dict) for key in table), _KEYS)
    joints, offsets, aliases = zip(
        *(_marker(table, f"Marker {name!r} in {path}") for name, table in tables.items()), strict=True
    )
    markers = MarkerSet(tuple(tables), np.array(joints), np.array(offsets), aliases)
    sides = np.sign(markers.positions(Body.of_height(), np.zeros(POSE_SIZE))[markers.on_trunk, 1].round(2))
    if not {-1, 1} <= set(sides):
        raise KinegraphError(f"{path} does not show which way the trunk faces. Put a marker on each side of the trunk.")
    return markers


def _marker(table: Any, where: str) -> tuple[int, list[float], tuple[str, ...]]:
    table = in_lower_case(table, where)
    joint, offset, aliases = str(table.get("joint")).strip().lower(), table.get("offset"), table.get("aliases", [])
    if joint not in JOINT_INDEX:
        raise KinegraphError(f"{where} has no known joint. Set `joint` to one of {', '.join(JOINT_NAMES)}.")
    numbers = isinstance(offset, list) and len(offset) == 3 and all(type(value) in (int, float) for value in offset)
    if not (numbers and all(abs(value) < _FARTHEST for value in offset)):
        raise KinegraphError(f"{where} has no usable offset. Give `offset = [x, y, z]` from the joint, in metres.")
    if not (isinstance(aliases, list) and all(isinstance(alias, str) for alias in aliases)):
        raise KinegraphError(f"{where} has aliases that are not names. Give them as a list of strings.")
    return JOINT_INDEX[joint], [float(value) for value in offset], tuple(aliases)
