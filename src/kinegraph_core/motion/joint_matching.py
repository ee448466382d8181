"""Finds which joint of a foreign skeleton stands for each of ours."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from kinegraph_core.formats.bvh import BvhJoint

# Only the ends of limbs are found by name. Everything else follows from the hierarchy, since the same word
# ("leg", "shoulder", "hip") means different joints on different skeletons.
_END_NAMES = {"wrist": ("hand", "wrist"), "ankle": ("foot", "ankle")}
# Where a limb stops short of a hand or a foot, the tip of its lower bone stands in.
_LOWER_BONES = {
    "wrist": re.compile("forearm|lowerarm|lowarm|loarm|elbow|radius"),
    "ankle": re.compile("shin|calf|lowerleg|lowleg|loleg|knee|tibia"),
}
_LIMBS = {"wrist": ("elbow", "shoulder"), "ankle": ("knee", "hip")}
_SIDES = {"left": {"left", "l", "lf", "lft", "lt"}, "right": {"right", "r", "rt", "rgt"}}
_GLUED = re.compile(
    r"(left|right|[lr])?(hand|wrist|foot|ankle|head|radius|tibia|(?:fore|low|lower)arm|shin)(left|right|[lr])?"
)
_HELPER_BONE = re.compile("twist|(?<!cont)roll", re.IGNORECASE)
# Rigs that bend their skin smoothly split these bones into numbered segments.
_SEGMENTED = re.compile("(upper|lower|fore)(arm|leg)|thigh|shin|calf")
_NOT_THE_JOINT = {"ik", "pole", "target", "thumb", "index", "middle", "ring", "pinky", "finger", "twist", "roll", "mch"}


def _words(name: str) -> list[str]:
    """As in ["bip", "l", "hand"] for rig:Bip01_LHand."""
    words = [word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.split("[:|]", name)[-1])]
    parts = [glued.groups() if (glued := _GLUED.fullmatch(word)) else [word] for word in words]
    return [part for own in parts for part in own if part]


def _plain(joint: BvhJoint) -> str:
    return "".join(_words(joint.name))


def _find(joints: Sequence[BvhJoint], names: Sequence[str], side: str | None = None) -> int | None:
    """Of the joints with one of these words in their names, the first that has the fewest other words."""
    ranked = []
    for index, joint in enumerate(joints):
        words = set(_words(joint.name))
        if words & set(names) and not words & _NOT_THE_JOINT and (side is None or words & _SIDES[side]):
            # Rigify marks the bones that move the skin with DEF.
            ranked.append((len(words - {"def"}), index))
    if ranked:
        return min(ranked)[1]
    # In a name of one letter case and no separators, only its end can be told apart.
    marks = [side, side[0]] if side else [""]
    ends = tuple(text for name in names for mark in marks for text in (mark + name, name + mark))
    return next((index for index, joint in enumerate(joints) if _plain(joint).endswith(ends)), None)


def _lineage(joints: Sequence[BvhJoint], index: int) -> list[int]:
    chain = []
    while (index := joints[index].parent) >= 0:
        chain.append(index)
    return chain


def _ancestors(joints: Sequence[BvhJoint], index: int) -> list[int]:
    """From the parent up, without twist bones and the further segments of a bone."""

    def is_segment(joint: BvhJoint) -> bool:
        return (
            joint.parent >= 0 and bool(_SEGMENTED.search(own := _plain(joint))) and own == _plain(joints[joint.parent])
        )

    chain = _lineage(joints, index)
    return [i for i in chain if not _HELPER_BONE.search(joints[i].name) and not is_segment(joints[i])]


def _limb(joints: Sequence[BvhJoint], end: int) -> list[int]:
    """The ancestors of a limb's end, without connectors that lie where the next joint does."""
    if not any(joint.offset.any() for joint in joints[1:]):
        return _ancestors(joints, end)
    path = [end, *_lineage(joints, end)]
    along = dict(zip(path, np.cumsum([0, *(np.linalg.norm(joints[i].offset) for i in path[:-1])]), strict=True))
    chain = [end, *_ancestors(joints, end)]
    return [above for below, above in pairwise(chain) if along[above] > along[below]]


def _limb_end(joints: Sequence[BvhJoint], side: str, end: str) -> int:
    if (found := _find(joints, _END_NAMES[end], side)) is not None:
        return found
    parents = {joint.parent for joint in joints}
    for index, joint in enumerate(joints[1:], 1):
        above = joints[joint.parent]
        if index not in parents and _LOWER_BONES[end].search(_plain(above)) and _SIDES[side] & set(_words(above.name)):
            return index
    raise ValueError(f"no joint is named as a {side} {_END_NAMES[end][0]}")


def _unnamed_head(joints: Sequence[BvhJoint], found: Mapping[str, int]) -> int:
    """The end of the longest plain chain that leaves the chest beside the arms, as in Rigify's spine.006."""
    arms = {i for side in _SIDES for i in _lineage(joints, found[f"{side}_wrist"])}
    chains = [[i] for i, joint in enumerate(joints) if joint.parent == found["chest"] and i not in arms]
    for chain in chains:
        while len(below := [i for i, joint in enumerate(joints) if joint.parent == chain[-1]]) == 1:
            if _plain(joints[below[0]]) in ("site", "face", "orgface"):
                break
            chain.append(below[0])
    if not (chains := [chain for chain in chains if re.search("neck|spine|skull", _plain(joints[chain[0]]))]):
        raise ValueError("no joint is named as a head")
    return max(chains, key=len)[-1]


def _named(joints: Sequence[BvhJoint], name: str) -> int:
    for spelling in (str, str.casefold, lambda text: re.split("[:|]", text)[-1].casefold()):
        for index, joint in enumerate(joints):
            if spelling(joint.name) == spelling(name):
                return index
    raise ValueError(f"it has no joint {name[:60]!r}, which the mapping names")


def _fork(joints: Sequence[BvhJoint], found: Mapping[str, int], part: str) -> int:
    right = _ancestors(joints, found[f"right_{part}"])
    fork = next((index for index in _ancestors(joints, found[f"left_{part}"]) if index in right), 0)
    # A 3ds Max biped hangs its clavicles from the neck and its thighs from the spine, but they do not turn with them.
    if (parent := joints[fork].parent) >= 0:
        own, above = _words(joints[fork].name), _words(joints[parent].name)
        if "neck" in own or (part == "hip" and "spine" in own and "pelvis" in above):
            return parent
    return fork


def match_joints(joints: Sequence[BvhJoint], given: Mapping[str, str] | None = None) -> dict[str, int]:
    """The foreign joint for each of ours that can rotate. Raises ValueError with what is lacking.

    Args:
        given: foreign names for any of our joints. The others are found around them.
    """
    found = {ours: _named(joints, theirs) for ours, theirs in (given or {}).items()}
    for side in _SIDES:
        for end, parts in _LIMBS.items():
            if (below := f"{side}_{end}") not in found:
                found[below] = _limb_end(joints, side, end)
            for part in parts:
                if not (chain := _limb(joints, found[below])) or joints[chain[0]].parent < 0:
                    raise ValueError(f"its {side} {_END_NAMES[end][0]} does not hang from a limb of two bones")
                found.setdefault(below := f"{side}_{part}", chain[0])
        found.setdefault(f"{side}_clavicle", [*_ancestors(joints, found[f"{side}_shoulder"]), 0][0])
    for part in ("shoulder", "hip"):
        if found[f"left_{part}"] == found[f"right_{part}"]:
            raise ValueError(f"its left and right {part}s are one joint")

    found.setdefault("pelvis", _fork(joints, found, "hip"))
    found.setdefault("chest", _fork(joints, found, "shoulder"))
    if "head" not in found:
        head = _find(joints, ("head",))
        found["head"] = _unnamed_head(joints, found) if head is None else head
    above_pelvis = [found["pelvis"], *_ancestors(joints, found["pelvis"])]
    back = [index for index in _ancestors(joints, found["chest"]) if index not in above_pelvis]
    found.setdefault("spine", back[(len(back) - 1) // 2] if back else found["chest"])
    found.setdefault("neck", [*_ancestors(joints, found["head"]), 0][0])
    return found
