"""Finds a humanoid's limbs and trunk from the shape of its tree of bones. Names are only hints."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINTS
from retargeter.character.armature import Bone, common_ancestor, nearest_axis_rotation
from retargeter.character.document import UnusableError
from retargeter.character.hints import ARM, LEG, SIDES, VRM_NAMES, named_as, named_side

Limb = tuple[Bone, ...]
# glTF has Y up, but some exporters leave a character lying along Z.
_UPS = np.array([(0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, -1.0)])
# The search tries this many tips of the tree for each kind of limb, and this many bones along each.
_MAX_TIPS, _MAX_CHAIN = 40, 12
# A limb's score is multiplied by these for a bone inside a segment: one that is in line, as twist bones are, or not.
_SKIP_STRAIGHT, _SKIP_BENT = 0.78, 0.4
# It is multiplied by this for each bone that has the usual name.
_NAME_BONUS = 1.6
_REMEDY = "Use a character with two arms and two legs, or name its bones in a --target-mapping file"


@dataclass(frozen=True, eq=False)
class Humanoid:
    bones: dict[str, Bone]
    """By our joint's name. Only the pelvis and the three joints of each limb are always there."""
    axes: Floats
    """(3, 3): its rows are the character's left, up and forward in the scene."""


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def match_humanoid(bones: list[Bone], given: dict[str, Bone]) -> Humanoid:
    """Match our joints to bones. Those in `given` are taken as they are."""
    limbs = [f"{side}_{part}" for side in SIDES for part in (*ARM, *LEG)]
    found = given if all(joint in given for joint in limbs) else _find_limbs(bones, given) | given
    axes = _axes(found)
    matched = _find_trunk(found, axes)
    matched = {joint: bone for joint, bone in matched.items() if joint == "pelvis" or bone not in found.values()}
    matched |= found
    _check_order(matched)
    return Humanoid({joint: matched[joint] for joint in VRM_NAMES if joint in matched}, axes)


def _distance(first: Bone, second: Bone) -> float:
    return float(np.linalg.norm(first.position - second.position))


def _length(limb: Limb) -> float:
    return sum(_distance(*segment) for segment in pairwise(limb))


def _best_limb(chain: Limb, parts: tuple[str, ...]) -> Limb | None:
    """The three bones of a chain that best make two long segments of similar length."""

    @cache
    def segment(first: int, last: int) -> tuple[float, float]:
        start, end, weight = chain[first].position, chain[last].position, 1.0
        for bone in chain[first + 1 : last]:
            straight = unit(bone.position - start) @ unit(end - bone.position) > 0.99 and len(bone.children) < 3
            weight *= _SKIP_STRAIGHT if straight else _SKIP_BENT
        return _distance(chain[first], chain[last]), weight

    best, best_score = None, 0.0
    for i, j, k in combinations(range(len(chain)), 3):
        (upper, upper_weight), (lower, lower_weight) = segment(i, j), segment(j, k)
        limb = (chain[i], chain[j], chain[k])
        score = (min(upper, lower) + 0.25 * max(upper, lower)) * upper_weight * lower_weight * _bonus(limb, parts)
        if score > best_score and min(upper, lower) > 0.25 * max(upper, lower):
            best, best_score = limb, score
    return best


def _bonus(limb: Limb, parts: tuple[str, ...]) -> float:
    return _NAME_BONUS ** sum(map(named_as, limb, parts))


def _limb_pairs(tips: list[Bone], parts: tuple[str, ...], up: Floats) -> list[tuple[Limb, Limb]]:
    """The pairs of limbs that lead to two of the tips and resemble each other."""
    best_limb = cache(lambda chain: _best_limb(chain, parts))
    pairs: dict[tuple[Limb, Limb], None] = {}
    for both in combinations(tips, 2):
        if fork := common_ancestor(*both):
            first, second = (best_limb(tip.lineage[len(fork.lineage) :][:_MAX_CHAIN]) for tip in both)
            if first and second:
                pairs[first, second] = None
    return [
        (first, second)
        for first, second in pairs
        if abs(_length(first) - _length(second)) < 0.2 * _length(first)
        and abs((first[0].position - second[0].position) @ up) < 0.2 * _length(first)
        and _distance(first[0], second[0]) > 0.02 * _length(first)
    ]


def _find_legs(tips: list[Bone], up: Floats) -> tuple[Limb, Limb] | None:
    """The pair of limbs that points down and ends lowest."""
    lowest = sorted(tips, key=lambda tip: tip.position @ up)[:_MAX_TIPS]

    def score(leg: Limb) -> float:
        return float(_length(leg) * _bonus(leg, LEG) ** 0.5 - 3 * leg[2].position @ up)

    pairs = [
        pair
        for pair in _limb_pairs(lowest, LEG, up)
        if all(unit(a.position - b.position) @ up > 0.5 for leg in pair for a, b in pairwise(leg))
    ]
    return max(pairs, key=lambda pair: score(pair[0]) + score(pair[1]), default=None)


def _find_arms(tips: list[Bone], legs: tuple[Limb, Limb], up: Floats) -> tuple[Limb, Limb] | None:
    """The pair of limbs that starts above the hips and reaches furthest sideways, in the order of the legs."""
    hips = [leg[0] for leg in legs]
    centre, across = (hips[0].position + hips[1].position) / 2, unit(hips[0].position - hips[1].position)

    def sideways(bone: Bone) -> float:
        return float((bone.position - centre) @ across)

    def is_hand(tip: Bone) -> bool:
        return any(named_as(bone, "wrist") for bone in tip.lineage)

    free = [tip for tip in tips if not any(hip.is_above(tip) for hip in hips)]
    outer = []
    for sign in (1, -1):
        side = [tip for tip in free if sign * sideways(tip) > 0]
        outer += sorted(side, key=lambda tip: (is_hand(tip), abs(sideways(tip))))[-_MAX_TIPS // 2 :]
    pairs = [
        (first, second)
        for first, second in _limb_pairs(outer, ARM, up)
        if sideways(first[0]) > 0 > sideways(second[0])
        and unit((first[0].position + second[0].position) / 2 - centre) @ up > 0.7
    ]
    return max(pairs, key=lambda pair: sum(abs(sideways(arm[2])) * _bonus(arm, ARM) for arm in pair), default=None)


def _find_limbs(bones: list[Bone], given: dict[str, Bone]) -> dict[str, Bone]:
    tips, seen = [bone for bone in bones if not bone.children], "no pair of legs"
    for up in _UPS:
        if legs := _find_legs(tips, up):
            seen = f"legs at {legs[0][0].name!r:.40} and {legs[1][0].name!r:.40} but no pair of arms above them"
            if arms := _find_arms(tips, legs, up):
                limbs = [arm + leg for arm, leg in zip(arms, legs, strict=True)]
                if not _first_is_left(limbs, up, given):
                    limbs.reverse()
                return {
                    f"{side}_{part}": bone
                    for side, limb in zip(SIDES, limbs, strict=True)
                    for part, bone in zip((*ARM, *LEG), limb, strict=True)
                }
    raise UnusableError(f"is no humanoid: found {len(bones)} bones, with {seen}. {_REMEDY}")


def _first_is_left(limbs: list[Limb], up: Floats, given: dict[str, Bone]) -> bool:
    """Ask the given bones, then the toes, then the names. Failing those, a glTF character faces +Z."""
    first, second = limbs
    across = unit(first[3].position - second[3].position)
    forward = np.cross(across, up)
    stated = sum(
        (1 if joint.startswith("left") else -1) * ((bone in first) - (bone in second)) for joint, bone in given.items()
    )
    toes = sum((toe.position - limb[5].position) @ forward for limb in limbs for toe in limb[5].children)
    names = sum(map(named_side, first)) - sum(map(named_side, second))
    return bool((stated or (toes if abs(toes) > 0.1 * _length(first[3:]) else 0) or names or across[0]) > 0)


def _axes(found: dict[str, Bone]) -> Floats:
    left, right = (
        np.array([found[f"{side}_{part}"].position for part in ("shoulder", "hip", "ankle")]) for side in SIDES
    )
    up = unit((left + right)[0] - (left + right)[2])
    nearest = np.round(up)
    if abs(nearest).sum() == 1 and nearest @ up > 0.95:
        up = nearest
    forward = unit(np.cross((left - right)[:2].sum(axis=0), up))
    if np.linalg.norm(forward) < 0.5:
        raise UnusableError(f"is no humanoid: its left and right limbs start at the same place. {_REMEDY}")
    axes = np.array([np.cross(up, forward), up, forward])
    square = nearest_axis_rotation(axes)
    return square if np.allclose(axes, square, atol=0.05) else axes


def _find_trunk(found: dict[str, Bone], axes: Floats) -> dict[str, Bone]:
    """The bones between and beyond the limbs."""
    shoulders, hips = ([found[f"{side}_{part}"] for side in SIDES] for part in ("shoulder", "hip"))
    pelvis, fork = common_ancestor(*shoulders, *hips), common_ancestor(*shoulders)
    if pelvis is None or fork is None:
        raise UnusableError(f"is no humanoid: its limbs belong to separate skeletons. {_REMEDY}")
    trunk = {"pelvis": pelvis}
    back = fork.lineage[len(pelvis.lineage) :]
    if back:
        # Our spine and chest lie at a fifth and at half of the way from the hips to the neck.
        low, high = (float(ends[0].position @ axes[1]) for ends in (hips, shoulders))

        def nearest(chain: Limb, share: float) -> Bone:
            return min(chain, key=lambda bone: abs(bone.position @ axes[1] - low - share * (high - low)))

        trunk["chest"] = nearest(back[1:] or back, 0.57)
        if below := back[: back.index(trunk["chest"])]:
            trunk["spine"] = nearest(below, 0.23)
    for side, shoulder in zip(SIDES, shoulders, strict=True):
        if between := shoulder.lineage[len(fork.lineage) : -1]:
            trunk[f"{side}_clavicle"] = between[0]
        if toes := found[f"{side}_ankle"].children:
            trunk[f"{side}_toe"] = max(toes, key=lambda toe: toe.position @ axes[2])
    return trunk | _find_head(fork, shoulders, hips, axes)


def _find_head(fork: Bone, shoulders: list[Bone], hips: list[Bone], axes: Floats) -> dict[str, Bone]:
    middle, width = (shoulders[0].position + shoulders[1].position) / 2, _distance(*shoulders)
    limbs = {bone for start in (*shoulders, *hips) for bone in start.lineage}
    central = [bone for bone in fork.children if bone not in limbs]
    for bone in central:
        central.extend(bone.children)
    central = [
        bone
        for bone in central
        if abs((bone.position - middle) @ axes[0]) < 0.15 * width and (bone.position - fork.position) @ axes[1] > 0
    ]
    if not central:
        return {}
    named = [bone for bone in central if named_as(bone, "head")]
    chain = (named[0] if named else max(central, key=lambda bone: bone.position @ axes[1])).lineage[len(fork.lineage) :]
    head = chain[-1] if named else next((bone for bone in chain[:3] if len(bone.children) > 1), chain[:2][-1])
    return {"head": head} if head is chain[0] else {"neck": chain[0], "head": head}


def _check_order(matched: dict[str, Bone]) -> None:
    for joint, bone in matched.items():
        parent = JOINTS[JOINT_INDEX[joint]].parent
        while parent and parent not in matched:
            parent = JOINTS[JOINT_INDEX[parent]].parent
        twins = [other for other in matched if other != joint and matched[other] is bone]
        if twins:
            problem = f"is also its {twins[0]}"
        elif parent and not matched[parent].is_above(bone):
            problem = f"is not below its {parent}, {matched[parent].name!r:.40}"
        elif parent and joint.endswith((*ARM[1:], *LEG[1:])) and _distance(bone, matched[parent]) < 1e-9:
            problem = f"lies at its {parent}"
        else:
            continue
        raise UnusableError(f"is no humanoid as matched: its {joint}, {bone.name!r:.40}, {problem}. {_REMEDY}")
