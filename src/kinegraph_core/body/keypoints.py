"""Keypoints: the 2D joints of one person in one image, whichever detector found them.

They are an array (KEYPOINTS, 3) in the order of `KEYPOINT_NAMES`: the distorted pixel's x and y, and a confidence
from 0 to 1. A missing joint has NaN for x and y, and no confidence.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_HEIGHT, Body
from kinegraph_core.body.skeleton import JOINT_INDEX, other_side
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.triangulation import intersect_rays

# For each central and left keypoint: the joint that carries it, where detectors put it in that joint's frame on the
# standard body, and its standard deviation in one image. All in metres.
_PLACES = {
    "left_shoulder": ("left_shoulder", (0.0, -0.017, 0.0), 0.025),
    "left_elbow": ("left_elbow", (0.015, 0.005, 0.0), 0.025),
    "left_wrist": ("left_wrist", (0.0, 0.01, -0.005), 0.025),
    "left_hip": ("pelvis", (0.025, 0.097, -0.01), 0.04),
    "left_knee": ("left_knee", (-0.005, -0.005, -0.018), 0.025),
    "left_ankle": ("left_ankle", (0.005, 0.0, 0.02), 0.025),
    "left_heel": ("left_ankle", (-0.025, 0.0, -0.04), 0.035),
    "left_toe": ("left_ankle", (0.18, 0.005, -0.035), 0.04),
    "left_ear": ("head", (0.035, 0.06, 0.04), 0.03),
    "nose": ("head", (0.1, 0.0, 0.03), 0.03),
}
_LIMBS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
KEYPOINT_NAMES = (
    *(f"{side}_{part}" for side in ("left", "right") for part in _LIMBS),
    *(f"{side}_{part}" for side in ("left", "right") for part in ("heel", "toe", "ear")),
    "nose",
)
"""The first twelve are `LIMB_JOINTS`."""
KEYPOINT_INDEX = {name: index for index, name in enumerate(KEYPOINT_NAMES)}
KEYPOINTS = len(KEYPOINT_NAMES)
MISSING = (np.nan, np.nan, 0.0)
"""The position and the confidence of a joint that is not seen."""
OPPOSITE = np.array([KEYPOINT_INDEX[other_side(name)] for name in KEYPOINT_NAMES])
IS_LEG = np.array([name.endswith(("hip", "knee", "ankle", "heel", "toe")) for name in KEYPOINT_NAMES])
"""Detectors confuse the two legs, or the two sides of the upper body, each as a whole."""
HIPS, SHOULDERS = ([KEYPOINT_INDEX[f"{side}_{part}"] for side in ("left", "right")] for part in ("hip", "shoulder"))
LIMB_BONES = np.array([(first + i, first + i + 1) for first in (0, 3, 6, 9) for i in (0, 1)])
TRUNK_BONES = np.array(list(zip(SHOULDERS, HIPS, strict=True)))


def _place(name: str) -> tuple[int, Floats, float]:
    joint, offset, spread = _PLACES.get(name) or _PLACES[other_side(name)]
    if name in _PLACES:
        return JOINT_INDEX[joint], np.array(offset), spread
    return JOINT_INDEX[other_side(joint)], np.multiply(offset, (1, -1, 1)), spread


CARRIERS, _OFFSETS, SIGMAS = map(np.array, zip(*map(_place, KEYPOINT_NAMES), strict=True))

# A joint with less confidence than this is a guess.
LEAST_CONFIDENCE = 0.1
# Two rays that pass further than this from a point, in metres, do not show it.
AGREEMENT = 0.08
SIDE_SWAPS = [np.where(swapped, OPPOSITE, np.arange(KEYPOINTS)) for swapped in (False, IS_LEG, ~IS_LEG, True)]
"""The four ways to read a detector's sides: as given, and with the legs, the upper body or both exchanged."""
# For the layouts of equal length: rows that lie about midway between two others.
_MIDWAY = {"body_25": np.array([(1, 2, 5), (8, 9, 12)]), "body_25b": np.array([(0, 1, 2), (17, 5, 6)])}


def from_layout(names: Sequence[str], values: Floats) -> Floats:
    """Keypoints from a detector's own rows of x, y and confidence. Joints that have no use here are dropped."""
    out = np.zeros((KEYPOINTS, 3))
    for name, row in zip(names, values, strict=True):
        if name in KEYPOINT_INDEX:
            out[KEYPOINT_INDEX[name]] = row
    out[~(np.isfinite(out).all(axis=1) & (out[:, 2] >= LEAST_CONFIDENCE))] = MISSING
    out[:, 2] = np.minimum(out[:, 2], 1.0)
    return out


def guess_layout(people: Sequence[Floats]) -> str | None:
    """The layout of people who all have the same number of rows of x, y and confidence; None if none has so many.

    BODY_25 and BODY_25B are equally long and nothing names them in a file, so the places of neck, hips and eyes decide.
    """
    fitting = [name for name, names in LAYOUTS.items() if len(names) == len(people[0])]
    if len(fitting) < 2:
        return next(iter(fitting), None)
    rows = np.array(people)
    pixels = np.where((rows[..., 2:] > 0) & np.isfinite(rows[..., :2]), rows[..., :2], np.nan)

    def error(name: str) -> float:
        middle, one, other = (pixels[:, column] for column in _MIDWAY[name].T)
        gaps = np.linalg.norm(middle - (one + other) / 2, axis=-1)
        return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.inf

    return min(fitting, key=error)


def keypoint_offsets(body: Body) -> Floats:
    """(KEYPOINTS, 3): where each lies in the frame of its joint in `CARRIERS`."""
    return _OFFSETS * (body.height / STANDARD_HEIGHT)


def keypoint_positions(body: Body, poses: Floats) -> Floats:
    """(..., KEYPOINTS, 3): where a detector would mark the body, in the world frame."""
    positions, rotations = joint_frames(body, poses)
    return positions[..., CARRIERS, :] + (rotations[..., CARRIERS, :, :] @ keypoint_offsets(body)[..., None])[..., 0]


def _misses(origins: Floats, rays: Floats, points: Floats) -> Floats:
    """(views, KEYPOINTS): how far each ray passes from its point, up to `AGREEMENT`, which also stands for unknown."""
    away = points - origins[:, None]
    along = np.maximum((away * rays).sum(axis=-1, keepdims=True), 0.0)
    return np.fmin(np.linalg.norm(away - along * rays, axis=-1), AGREEMENT)


def triangulate_person(rig: Rig, views: Sequence[Floats | None]) -> tuple[Floats, Floats]:
    """One person's keypoints in space, in spite of swapped sides and wrong joints in some views.

    Returns:
        (KEYPOINTS, 3) in metres, NaN where no two views agree; and for each camera, the share of the keypoints on
        which it agrees.
    """
    seen = {index: view for index, view in enumerate(views) if view is not None}
    shares = np.zeros(len(rig))
    if len(seen) < 2:
        return np.full((KEYPOINTS, 3), np.nan), shares
    origins = np.array([rig[index].position for index in seen])
    rays = np.array([rig[index].rays(view[:, :2]) for index, view in seen.items()])
    pairs = [list(pair) for pair in combinations(range(len(seen)), 2)]
    options = [_with_sides_of(origins, rays, anchor) for anchor in range(min(len(seen), 3))]
    rays = min(options, key=lambda option: option[1])[0]
    guesses = np.array([_misses(origins, rays, intersect_rays(origins[pair], rays[pair])) for pair in pairs])
    agreeing = guesses[guesses.sum(axis=1).argmin(axis=0), :, np.arange(KEYPOINTS)].T < AGREEMENT
    points = intersect_rays(origins, np.where(agreeing[..., None], rays, np.nan))
    shares[list(seen)] = (agreeing & np.isfinite(points[:, 0])).mean(axis=1)
    return points, shares


def _with_sides_of(origins: Floats, rays: Floats, anchor: int) -> tuple[Floats, float]:
    """The rays with left and right in each view as in the anchor's, and a cost that counts swaps and misses."""
    out, total = rays.copy(), 0.0
    for view in set(range(len(rays))) - {anchor}:
        costs = []
        for order, swaps in zip(SIDE_SWAPS, (0, 1, 1, 2), strict=True):
            starts, pair = origins[[anchor, view]], np.array([rays[anchor], rays[view, order]])
            costs.append(_misses(starts, pair, intersect_rays(starts, pair)).sum() + swaps * AGREEMENT)
        out[view], total = rays[view, SIDE_SWAPS[int(np.argmin(costs))]], total + min(costs)
    return out, total
