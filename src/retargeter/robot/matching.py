"""Finds a robot's arms, legs and head from the shape of its tree and its geometry. Names are only hints."""

import re
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from retargeter.robot.limbs import Limb, chain_from, depth_below, measure_limb, tip_of, unit
from retargeter.robot.mapping import LIMBS, RobotMapping
from retargeter.robot.tree import Tree

_LEFT, _RIGHT = re.compile(r"(?i:left|(^|_)l(_|$))|^L[A-Z]"), re.compile(r"(?i:right|(^|_)r(_|$))|^R[A-Z]")
_LEG = re.compile(r"leg|hip|knee|ankle|thigh", re.IGNORECASE)
_LEAST_JOINTS = 3
# Two limbs are a pair if their lengths differ by less than this share.
_ALIKE = 0.1

Pair = tuple[Limb, Limb]


@dataclass(frozen=True, eq=False)
class HumanoidLayout:
    """A robot with a pair of legs, a pair of arms, or both. Without legs its base is fixed."""

    limbs: dict[str, Limb]
    """Under the names of `LIMBS`."""
    axes: Floats
    """(3, 3): its columns are forward, left and up, in the root's frame."""
    pelvis: str
    chest: str
    head: list[int] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class ArmLayout:
    joints: list[int]
    end: str | None = None
    """The link that is to follow the wrist, if the user names one."""


def match(tree: Tree, mapping: RobotMapping, source: object) -> HumanoidLayout | ArmLayout:
    if end := mapping.ends.get("arm"):
        return ArmLayout(tree.above(tree.carrier[end]), end)
    pairs, found = _pairs(tree, -1), f"{len(tree.joints)} movable joints"
    limbs, axes = _named_limbs(tree, pairs) if 0 < len(pairs) <= 2 else ({}, np.eye(3))
    for part in set(LIMBS) & mapping.ends.keys():
        limbs.pop(part, None)
        if end := mapping.ends[part]:
            if (limb := measure_limb(tree, _own_joints(tree, end, part, mapping, limbs))) is None:
                raise KinegraphError(f"In {source}, no joint bends the {part} that ends at {end!r}. Name another link.")
            limbs[part] = limb
    if limbs:
        return _humanoid(tree, limbs, axes, mapping)
    chains = [chain_from(tree, first) for first in tree.children(-1)]
    if not pairs and len(longest := max(chains, key=len, default=[])) >= _LEAST_JOINTS:
        return ArmLayout(longest)
    found += f" and {2 * len(pairs)} limbs that are not placed as a person's" if pairs else ", and no chain of three"
    raise KinegraphError(
        f"{source} is neither a humanoid nor an arm: it has {found}. Name its limbs with --target-mapping."
    )


def _pairs(tree: Tree, joint: int) -> list[Pair]:
    """Limbs that start at the same link and are each other's mirror image, at this joint or below it."""
    starts = [child for child in tree.children(joint) if depth_below(tree, child) >= _LEAST_JOINTS]
    chains = [chain for start in starts if len(chain := chain_from(tree, start)) >= _LEAST_JOINTS]
    limbs = [limb for chain in chains if (limb := measure_limb(tree, chain))]
    pairs, taken = [], set[int]()

    def difference(pair: Pair) -> float:
        return float(np.abs(pair[0].lengths - pair[1].lengths).sum() / pair[0].lengths.sum())

    for pair in sorted(combinations(limbs, 2), key=lambda pair: round(difference(pair), 2)):
        firsts = {limb.joints[0] for limb in pair}
        if difference(pair) < _ALIKE and not firsts & taken:
            pairs.append(pair)
            taken |= firsts
    return pairs + [pair for start in starts if start not in taken for pair in _pairs(tree, start)]


def _middle(pair: Pair, point: int) -> Floats:
    return (pair[0].points[point].place + pair[1].points[point].place) / 2


def _nearest_axis(vector: Floats) -> Floats:
    axis = np.abs(vector).argmax()
    return np.eye(3)[axis] * np.sign(vector[axis])


def _named_limbs(tree: Tree, pairs: list[Pair]) -> tuple[dict[str, Limb], Floats]:
    """The legs are the pair that points away from the other. On four feet, neither does."""
    if len(pairs) == 2:
        away = [
            unit(_middle(own, 2) - _middle(own, 0)) @ unit(_middle(own, 0) - _middle(other, 0))
            for own, other in (pairs, pairs[::-1])
        ]
        if max(away) < 0.6:
            return {}, np.eye(3)
        kinds = dict(zip(("leg", "arm"), pairs if away[0] > away[1] else pairs[::-1], strict=True))
        up = _nearest_axis(_middle(kinds["arm"], 0) - _middle(kinds["leg"], 0))
    else:
        is_leg = any(_LEG.search(tree.names[joint]) for joint in pairs[0][0].joints)
        kinds, up = {"leg" if is_leg else "arm": pairs[0]}, np.eye(3)[2]
    one, other = next(iter(kinds.values()))
    left = _nearest_axis(one.points[0].place - other.points[0].place)
    if abs(left @ up) or not left.any():
        return {}, np.eye(3)
    # Names count most, then the way in which the knees bend, and then REP-103.
    names = [tree.names[joint] for joint in one.joints]
    vote = 3 * np.sign(sum(bool(_LEFT.search(name)) - bool(_RIGHT.search(name)) for name in names))
    vote += 1.5 * ("leg" in kinds) * (one.flexion_axis @ left) + left[1] + 0.1
    left = left * np.sign(vote)
    limbs = {
        f"{side}_{kind}": limb
        for kind, pair in kinds.items()
        for side, limb in zip(("right", "left"), sorted(pair, key=lambda own: own.points[0].place @ left), strict=True)
    }
    return limbs, np.column_stack([np.cross(left, up), left, up])


def _own_joints(tree: Tree, end: str, part: str, mapping: RobotMapping, limbs: dict[str, Limb]) -> list[int]:
    """The joints above a link that move no other limb."""
    others = [tree.carrier[link] for other, link in mapping.ends.items() if link and other != part]
    others += [limb.joints[-1] for other, limb in limbs.items() if other not in mapping.ends]
    shared = {joint for last in others for joint in tree.above(last)}
    return [joint for joint in tree.above(tree.carrier[end]) if joint not in shared] or [tree.carrier[end]]


def _humanoid(tree: Tree, limbs: dict[str, Limb], axes: Floats, mapping: RobotMapping) -> HumanoidLayout:
    starts = {name.partition("_")[2]: tree.joints[limb.joints[0]].parent for name, limb in limbs.items()}
    pelvis = starts.get("leg", tree.robot.root)
    chest = starts.get("arm", pelvis)
    if (end := mapping.ends.get("head")) is not None:
        return HumanoidLayout(limbs, axes, pelvis, chest, _own_joints(tree, end, "head", mapping, limbs) if end else [])
    used = {joint for limb in limbs.values() for joint in tree.above(limb.joints[-1])}
    necks = [chain_from(tree, first) for first in tree.children(tree.carrier[chest]) if first not in used]
    level = max(limb.points[0].place @ axes[:, 2] for limb in limbs.values())
    heights = [tip_of(tree, chain[-1]).place @ axes[:, 2] - level for chain in necks]
    head = necks[int(np.argmax(heights))] if necks and max(heights) > 0 and "arm" in starts else []
    return HumanoidLayout(limbs, axes, pelvis, chest, head)
