"""Finds which joint of a foreign skeleton stands for each of ours."""

import re
from collections.abc import Sequence

from kinegraph_core.formats.bvh import BvhJoint

# Names of the joints at the ends of limbs. Everything else follows from the hierarchy, since the same word
# ("leg", "shoulder", "hip") means different joints on different skeletons.
_END_NAMES = {"wrist": ("hand", "wrist"), "ankle": ("foot", "ankle")}
_LIMBS = {"wrist": ("elbow", "shoulder"), "ankle": ("knee", "hip")}
_HELPER_BONE = re.compile("twist|roll", re.IGNORECASE)


def _plain(name: str) -> str:
    return re.sub("[^a-z]", "", name.rpartition(":")[2].lower())


def _find(joints: Sequence[BvhJoint], names: Sequence[str], what: str) -> int:
    plain = [_plain(joint.name) for joint in joints]
    # Some exporters put the character's name before every joint's, as in "Bip01_Head".
    prefix = min((name.removesuffix("head") for name in plain if name.endswith("head")), key=len, default="")
    for index, name in enumerate(plain):
        if name.removeprefix(prefix) in names:
            return index
    raise ValueError(f"no joint is named as a {what}")


def _ancestors(joints: Sequence[BvhJoint], index: int) -> list[int]:
    chain = []
    while (index := joints[index].parent) >= 0:
        if not _HELPER_BONE.search(joints[index].name):
            chain.append(index)
    return chain


def match_joints(joints: Sequence[BvhJoint]) -> dict[str, int]:
    """The foreign joint for each of ours that can rotate. Raises ValueError with what is lacking."""
    found = {"head": _find(joints, ("head",), "head")}
    for side in ("left", "right"):
        for end, words in _END_NAMES.items():
            names = [name for mark in (side, side[0]) for word in words for name in (mark + word, word + mark)]
            found[f"{side}_{end}"] = _find(joints, names, f"{side} {words[0]}")
            chain = _ancestors(joints, found[f"{side}_{end}"])
            if len(chain) < 3:
                raise ValueError(f"its {side} {words[0]} does not hang from a limb of two bones")
            found |= {f"{side}_{part}": index for part, index in zip(_LIMBS[end], chain, strict=False)}
        found[f"{side}_clavicle"] = _ancestors(joints, found[f"{side}_shoulder"])[0]

    for fork, part in (("pelvis", "hip"), ("chest", "shoulder")):
        right = _ancestors(joints, found[f"right_{part}"])
        found[fork] = next((index for index in _ancestors(joints, found[f"left_{part}"]) if index in right), 0)
    above_pelvis = [found["pelvis"], *_ancestors(joints, found["pelvis"])]
    back = [index for index in _ancestors(joints, found["chest"]) if index not in above_pelvis]
    found["spine"] = back[(len(back) - 1) // 2] if back else found["chest"]
    found["neck"] = _ancestors(joints, found["head"])[0]
    return found
