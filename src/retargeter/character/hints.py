"""What bone names, a VRM humanoid map and a mapping file say about a character."""

import re
import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any

from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.keys import lower_keys
from kinegraph_core.formats.text import MEGABYTE, read_text
from retargeter.character.armature import Bone

SIDES = ("left", "right")
ARM, LEG = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle")
_VRM_LIMBS = {
    "clavicle": "Shoulder", "shoulder": "UpperArm", "elbow": "LowerArm", "wrist": "Hand",
    "hip": "UpperLeg", "knee": "LowerLeg", "ankle": "Foot", "toe": "Toes",
}  # fmt: skip
VRM_NAMES = {"pelvis": "hips", "spine": "spine", "chest": "chest", "neck": "neck", "head": "head"} | {
    f"{side}_{joint}": side + name for side in SIDES for joint, name in _VRM_LIMBS.items()
}
"""The joints that can be matched, each with its name in VRM."""
_PATTERNS = {
    "shoulder": r"up(per)?arm|(?<!fore)(?<!lower)arm",
    "elbow": r"forearm|lowerarm|elbow",
    "wrist": r"wrist|hand",
    "hip": r"thigh|up(per)?leg",
    "knee": r"calf|shin|knee|(?<!up)(?<!upper)leg",
    "ankle": r"foot|ankle",
    "head": r"head",
}


def named_as(bone: Bone, part: str) -> bool:
    """Whether the bone has one of the usual names of this part."""
    return part in _parts(bone.name)


@lru_cache(maxsize=4096)
def _parts(name: str) -> tuple[str, ...]:
    letters = re.sub(r"[^a-z]|armature", "", name.lower())
    if re.search("twist|roll|thumb|index|middle|ring|pinky", letters):
        return ()
    return tuple(part for part, pattern in _PATTERNS.items() if re.search(pattern, letters))


def named_side(bone: Bone) -> int:
    """1 if the name says left, -1 if it says right, and otherwise 0."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", bone.name)}
    return bool(words & {"l", "left"}) - bool(words & {"r", "right"})


def vrm_humanoid(tree: dict[str, Any]) -> dict[str, int]:
    """The node of each joint according to VRM 1.0 or 0.x; empty for other files."""
    extensions = tree.get("extensions", {})
    listed = (extensions.get("VRMC_vrm") or extensions.get("VRM", {})).get("humanoid", {}).get("humanBones", {})
    entries = listed if isinstance(listed, dict) else {entry.get("bone"): entry for entry in listed}
    nodes = {joint: entries.get(name, {}).get("node", -1) for joint, name in VRM_NAMES.items()}
    return {joint: node for joint, node in nodes.items() if node != -1}


def read_mapping(path: Path, bones: list[Bone]) -> dict[str, Bone]:
    """The bone of each joint that a mapping file names."""

    def refuse(reason: str) -> KinegraphError:
        return KinegraphError(printable(f"The mapping {path} {reason}."))

    try:
        tables = tomllib.loads(read_text(path, "mapping", limit=MEGABYTE))
    except (ValueError, RecursionError) as error:
        raise refuse(f"is not TOML: {error}. Correct it") from error
    try:
        tables = lower_keys(tables)
        table = tables.pop("bones", None)
        table = lower_keys(table) if isinstance(table, dict) else None
    except ValueError as error:
        raise refuse(f"{error}. Remove one") from error
    if tables or not isinstance(table, dict):
        found = f"has the unknown keys {', '.join(tables)}" if tables else "has no table of bones"
        raise refuse(f'{found}. Write [bones], and below it lines such as head = "Head"')
    if unknown := [key for key in table if key not in VRM_NAMES]:
        raise refuse(f"has the unknown keys {', '.join(unknown)}. Choose from {', '.join(VRM_NAMES)}")
    chosen = {}
    for joint, name in table.items():
        named = [bone for bone in bones if name in (bone.name, f"#{bone.node}")]
        if len(named) != 1:
            raise refuse(
                f"sets {joint} to {name!r}, but the character has {len(named)} bones of that name. "
                'Name one bone, or give its node number as in "#12"'
            )
        chosen[joint] = named[0]
    return chosen
