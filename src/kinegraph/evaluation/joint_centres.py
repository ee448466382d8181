"""Finds the twelve joint centres among named points, or derives them from markers on the skin."""

import re
from collections.abc import Sequence

import numpy as np

from kinegraph.evaluation.trajectory import JOINTS, SIDES
from kinegraph_core.arrays import Floats

# All names are in lower case, with neither side nor punctuation. These are the outputs of gait models.
_CENTRES = {
    "shoulder": ("sjc", "shoulderjc", "hup"),
    "elbow": ("ejc", "elbowjc", "huo"),
    "wrist": ("wjc", "wristjc", "rao"),
    "hip": ("hjc", "hjcstudy", "hipjc", "fep"),
    "knee": ("kjc", "kneejc", "feo"),
    "ankle": ("ajc", "anklejc", "tio"),
}
# Animation rigs name a joint after the bone that starts there, and their "shoulder" is the collarbone.
_BONES = {"shoulder": "arm", "elbow": "forearm", "wrist": "hand", "hip": "upleg", "knee": "leg", "ankle": "foot"}
# The outer and inner markers of Plug-in Gait, CGM2, the Rizzoli set and OpenCap.
_OUTER = {
    "elbow": ("elb", "hle", "lelbow", "lelbowstudy"),
    "wrist": ("wra", "rsp", "lwrist", "lwriststudy"),
    "knee": ("kne", "fle", "lfc", "kneelat", "kneestudy", "knee"),
    "ankle": ("ank", "fal", "lmal", "anklelat", "anklestudy", "ankle"),
}
_INNER = {
    "elbow": ("melb", "elbm", "hme", "melbow", "melbowstudy"),
    "wrist": ("wrb", "usp", "mwrist", "mwriststudy"),
    "knee": ("knm", "mkne", "fme", "mfc", "kneemed", "mkneestudy", "mknee"),
    "ankle": ("med", "mank", "tam", "mmal", "anklemed", "manklestudy", "mankle"),
}
_ACROMION = ("sho", "caj", "acr", "acromion", "shoulderstudy")
_PELVIS_FRONT, _PELVIS_BACK = ("asi", "asis", "ias", "fwt", "asisstudy"), ("psi", "psis", "ips", "bwt", "psisstudy")
_USUAL_MARKERS = {
    "shoulder": "LSHO and RSHO, with the hips",
    "elbow": "{0}ELB, with the shoulder and wrist",
    "wrist": "{0}WRA and {0}WRB",
    "hip": "LASI, RASI, and LPSI and RPSI or SACR",
    "knee": "{0}KNE and {0}ANK, with the hips",
    "ankle": "{0}KNE and {0}ANK, with the hips",
}
# Metres from an outer marker's centre to the joint's: half of an adult's joint, and the marker's radius.
_DEPTHS = {"elbow": 0.04, "knee": 0.055, "ankle": 0.04}
# The shoulder's centre lies this share of the distance between the acromia below them.
_SHOULDER_DROP = 0.17
# A limb that is bent by less than this sine hardly shows its hinge, which is then taken to lie across the hips.
_STRAIGHT = 0.25
_HINGE_ROUNDS = 3


class _Points:
    """Points by any spelling of their side: LKnee, left_knee, knee.L."""

    def __init__(self, names: Sequence[str], points: Floats) -> None:
        self.named: dict[str, Floats] = {}
        for name, column in zip(names, points.swapaxes(0, 1), strict=True):
            if np.isfinite(column).any() or name in JOINTS:
                self.named.setdefault(re.sub("[^a-z0-9]", "", name.rpartition(":")[2].lower()), column)

    def find(self, side: str, names: Sequence[str]) -> Floats | None:
        spellings = (text for name in names for mark in (side, side[0]) for text in (mark + name, name + mark))
        return next((self.named[text] for text in spellings if text in self.named), None)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def _across(vectors: Floats, axis: Floats) -> Floats:
    return _unit(vectors - (vectors * axis).sum(axis=-1, keepdims=True) * axis)


def _hips(points: _Points) -> dict[str, Floats]:
    """Harrington's regression on the width and depth of the pelvis."""
    left, right = (points.find(side, _PELVIS_FRONT) for side in SIDES)
    backs = [back for side in SIDES if (back := points.find(side, _PELVIS_BACK)) is not None]
    if len(backs) < 2:
        backs = [points.named[name] for name in ("sacr", "sacrum", "vsacral") if name in points.named]
    if left is None or right is None or not backs:
        return {}
    middle, leftward = (left + right) / 2, _unit(left - right)
    ahead = middle - np.mean(backs, axis=0)
    width, depth = (np.linalg.norm(vector, axis=-1, keepdims=True) for vector in (left - right, ahead))
    forward = _across(ahead, leftward)
    centre = middle - (0.24 * depth + 0.0099) * forward - (0.30 * width + 0.0109) * np.cross(forward, leftward)
    aside = (0.33 * width + 0.0073) * leftward
    return {"left_hip": centre + aside, "right_hip": centre - aside}


def _moved_along_hinge(
    top: Floats, middle: Floats, end: Floats, depths: Sequence[float], flexion: int, leftward: Floats
) -> tuple[Floats, Floats]:
    """A limb's middle and end, moved by their depths to its left. `flexion` is 1 for a leg and -1 for an arm."""
    hinge, centres = leftward, (middle, end)
    # Outer markers make a straight limb look bent sideways, so the hinge is judged from the latest centres.
    for _ in range(_HINGE_ROUNDS):
        upper, lower = _unit(centres[0] - top), _unit(centres[1] - centres[0])
        centres = middle + depths[0] * _across(hinge, upper), end + depths[1] * _across(hinge, lower)
        bend = flexion * np.cross(_unit(centres[0] - top), _unit(centres[1] - centres[0]))
        trust = (np.linalg.norm(bend, axis=-1, keepdims=True) / _STRAIGHT).clip(0, 1) ** 2
        hinge = trust * bend + _STRAIGHT * leftward
    return centres


def _from_skin(points: _Points, known: dict[str, Floats]) -> dict[str, Floats]:
    """What is known, and the joints that markers on one side of them give."""
    found = _hips(points) | known
    if not {"left_hip", "right_hip"} <= found.keys():
        return found
    leftward = _unit(found["left_hip"] - found["right_hip"])
    left, right = (points.find(side, _ACROMION) for side in SIDES)
    if left is not None and right is not None:
        down = _unit(found["left_hip"] + found["right_hip"] - left - right)
        drop = _SHOULDER_DROP * np.linalg.norm(left - right, axis=-1, keepdims=True) * down
        found = {"left_shoulder": left + drop, "right_shoulder": right + drop} | found
    for side, inward in zip(SIDES, (-1, 1), strict=True):
        for parts, flexion in ((("shoulder", "elbow", "wrist"), -1), (("hip", "knee", "ankle"), 1)):
            top, middle, end = (
                found.get(f"{side}_{part}", points.find(side, _OUTER[part]) if part in _DEPTHS else None)
                for part in parts
            )
            if top is None or middle is None or end is None:
                continue
            depths = [
                inward * _DEPTHS[part] * (f"{side}_{part}" not in found) if part in _DEPTHS else 0 for part in parts[1:]
            ]
            centres = _moved_along_hinge(top, middle, end, depths, flexion, leftward)
            found = {f"{side}_{part}": centre for part, centre in zip(parts[1:], centres, strict=True)} | found
    return found


def joint_centres(names: Sequence[str], columns: Floats) -> tuple[Floats, list[str]]:
    """(frames, JOINTS, 3) from (frames, names, 3) in metres, and the joints that were derived from markers.

    Raises ValueError with what is lacking.
    """
    points = _Points(names, columns)
    rigged = all(points.find("left", [bone]) is not None for bone in _BONES.values())
    found, given = {}, set()
    for joint in JOINTS:
        side, part = joint.split("_")
        outer, inner = (points.find(side, markers.get(part, ())) for markers in (_OUTER, _INNER))
        paired = outer is not None and inner is not None
        plain = [] if paired else [_BONES[part] if rigged else part]
        if (centre := points.find(side, [*_CENTRES[part], *plain])) is not None:
            found[joint] = centre
            given.add(joint)
        elif outer is not None and inner is not None:
            found[joint] = (outer + inner) / 2
    found = _from_skin(points, found)
    if lacking := [joint for joint in JOINTS if joint not in found]:
        side, part = lacking[0].split("_")
        markers = _USUAL_MARKERS[part].format(side[0].upper())
        raise ValueError(
            f"lacks {', '.join(lacking)}. Give each joint's centre, named as in {lacking[0]} or "
            f"{side[0].upper()}{part.title()}, or markers such as {markers}"
        )
    return np.stack([found[joint] for joint in JOINTS], axis=1), [joint for joint in JOINTS if joint not in given]
