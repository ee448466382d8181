"""Finds a lost arm or leg again, by trying every direction that the library knows against what is unexplained."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.body.kinematics import joint_frames, joint_positions
from kinegraph_core.body.model import CAPSULE_PARTS, STANDARD_BODY
from kinegraph_core.body.skeleton import (
    JOINT_INDEX,
    JOINT_NAMES,
    LOWER_LIMITS,
    PARENTS,
    POSE_NAMES,
    POSE_SIZE,
    UPPER_LIMITS,
)
from kinegraph_core.numerics.clustering import farthest_points
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.runtime.compiled import float32, leaf
from kinegraph_core.runtime.storage import ArrayFormat, Arrays, digest
from pose_estimator.terms.evidence import Evidence
from pose_estimator.terms.matching import DARK, LIGHT, associate, is_hidden, project_discs
from pose_estimator.terms.views import OUTSIDE, View, to_view, tone_at

_FORMAT = ArrayFormat("limb-directions", 1)
_DIRECTIONS = 500
# An edge point further than this from the rest of the body, in metres, is the limb's to explain.
_UNEXPLAINED = 0.025
# The limb's axis lies about this far inside its outline.
_RADIUS = 0.04
# The directions lie about this far apart at the limb's end, so smaller distances count little.
_COARSENESS = 0.06
# A sample of the limb in the wrong place costs as much as this many unexplained points.
_STRAY_COST = 1.5
# A keypoint that is missed by well over the first value, in metres, costs as much as so many unexplained points.
_KEYPOINT_COARSENESS, _KEYPOINT_COST = 0.09, 3.0
# Of the unexplained points, every so many are used.
_THINNING = 2
# The ankle's angle in a pointed foot, in radians.
_POINTED = 0.9


@dataclass(frozen=True, eq=False)
class Limb:
    joints: Ints
    """Its root, middle and end."""
    slots: Ints
    """Its angles in a pose."""
    capsules: Ints
    angles: Floats
    """(directions, slots)"""
    bones: Floats
    """(directions, 2, 3): unit vectors along its two bones, in the frame that it hangs from."""
    overhang: float
    """The lower bone's length with the hand, as a multiple of its own."""

    @cached_property
    def hung_from(self) -> list[int]:
        """The angles of the joint that carries it: a collarbone's, or none."""
        carrier = JOINT_NAMES[PARENTS[self.joints[0]]]
        return [slot for slot, name in enumerate(POSE_NAMES) if name.startswith(carrier)]

    @cached_property
    def ankle(self) -> list[int]:
        """The angles of a leg's ankle, about x, y and z; none for an arm."""
        return [slot for slot in self.slots.tolist() if "ankle" in POSE_NAMES[slot]]

    def is_strained(self, pose: Floats) -> bool:
        """Whether its collarbone is at the end of its range, as it is when the arm lies in a wrong place."""
        return not all(LOWER_LIMITS[slot] < pose[slot] < UPPER_LIMITS[slot] for slot in self.hung_from)

    @classmethod
    def of(cls, side: str, joints: tuple[str, str, str], parts: tuple[str, ...], poses: Floats, key: str) -> "Limb":
        """`key` identifies the poses."""
        index = np.array([JOINT_INDEX[f"{side}_{joint}"] for joint in joints])
        slots = np.flatnonzero([name.startswith(tuple(f"{side}_{joint}" for joint in joints)) for name in POSE_NAMES])

        def bones_of(angles: Floats) -> Floats:
            alone = np.zeros((len(angles), POSE_SIZE))
            alone[:, slots] = angles
            return np.diff(joint_positions(STANDARD_BODY, alone)[:, index], axis=1)

        def choose() -> Arrays:
            ends = bones_of(poses[:, slots]).cumsum(axis=1).reshape(-1, 6).astype(np.float32)
            return {"chosen": farthest_points(ends, _DIRECTIONS)}

        angles = poses[_FORMAT.cached(digest(key, index), choose)["chosen"]][:, slots]
        bones = bones_of(angles)
        capsules = np.flatnonzero([part in [f"{side}_{own}" for own in parts] for part in CAPSULE_PARTS])
        unit = bones / np.linalg.norm(bones, axis=-1, keepdims=True)
        return cls(index, slots, capsules, angles, unit, 1.45 if "hand" in parts else 1.08)


def limbs_of(examples: PoseExamples) -> list[Limb]:
    """Both arms, then both legs, with the directions that they take in the examples."""
    arm = ("shoulder", "elbow", "wrist"), ("upper_arm", "forearm", "hand")
    leg = ("hip", "knee", "ankle"), ("thigh", "shin", "foot")
    return [Limb.of(side, *limb, examples.poses, examples.key) for limb in (arm, leg) for side in ("left", "right")]


def with_foot_tipped(leg: Limb, pose: Floats) -> Floats:
    """The pose with the foot pointed, or flat if it is more pointed than not. No fit finds its way between the two."""
    out = pose.copy()
    out[leg.ankle] = 0.0, _POINTED * (pose[leg.ankle[1]] < _POINTED / 2), 0.0
    return out


def _unexplained(points: Floats, discs: Floats, tones: Floats) -> Floats:
    """(2, n): where an axis would have to pass, to explain the edge points that these capsules do not."""
    scores, owners = np.empty(points.shape[1], np.float32), np.zeros(points.shape[1], np.int32)
    associate(discs, points, tones, 1.0, scores, owners)
    far = points[:, np.flatnonzero(scores > _UNEXPLAINED)[::_THINNING]]
    return far[:2] - _RADIUS / discs[0, 3] * far[2:4]


@leaf
def _coverage_cost(xs: Floats, ys: Floats, ends: Floats, scale: float) -> float:
    """How badly two segments, given by three points, cover the points."""
    ax, ay, bx, by = ends[0, 0], ends[0, 1], ends[1, 0], ends[1, 1]
    ux, uy, vx, vy = bx - ax, by - ay, ends[2, 0] - bx, ends[2, 1] - by
    zero, one, square, cost = float32(0), float32(1), float32(scale * scale), float32(0)
    first, second = one / (ux * ux + uy * uy + float32(1e-12)), one / (vx * vx + vy * vy + float32(1e-12))
    for n in range(len(xs)):
        px, py, qx, qy = xs[n] - ax, ys[n] - ay, xs[n] - bx, ys[n] - by
        s, t = min(max((px * ux + py * uy) * first, zero), one), min(max((qx * vx + qy * vy) * second, zero), one)
        distance = min((px - s * ux) ** 2 + (py - s * uy) ** 2, (qx - t * vx) ** 2 + (qy - t * vy) ** 2)
        cost += distance / (distance + square)
    return cost


@leaf
def _add_costs(
    view: View, discs: Floats, rest: Floats, light: bool, free: Floats, limbs: Floats, ends: Floats, costs: Floats
) -> None:
    """Add one view's verdict on each of the limbs (n, 3, 3). `rest` has the other capsules' tones, and NaN."""
    xs, ys, count, scale = free[0], free[1], free.shape[1], _COARSENESS / discs[0, 3]
    for n in range(len(limbs)):
        limb = limbs[n]
        for i in range(3):
            ends[i, 0], ends[i, 1], _ = to_view(view.frame, limb[i, 0], limb[i, 1], limb[i, 2])
        costs[n] += _coverage_cost(xs, ys, ends, scale)
        for bone, t in ((0, 0.6), (1, 0.0), (1, 0.3), (1, 0.6), (1, 0.9)):
            p, q = limb[bone], limb[bone + 1]
            wx, wy, wz = p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1]), p[2] + t * (q[2] - p[2])
            tone = tone_at(view, wx, wy, wz)
            if tone == OUTSIDE or (light and bone == 1 and t > 0 and 0 <= tone < 255 * DARK):
                x, y, depth = to_view(view.frame, wx, wy, wz)
                if tone == OUTSIDE or not is_hidden(discs, rest, x, y, depth):
                    distance = 1.0
                    for k in range(count):
                        distance = min(distance, (xs[k] - x) ** 2 + (ys[k] - y) ** 2)
                    costs[n] += _STRAY_COST * distance / (distance + scale * scale)


def _keypoint_costs(limb: Limb, limbs: Floats, evidence: Evidence) -> Floats:
    """What the keypoints of the middle and the end joint, and the floor, say of each of the limbs (n, 3, 3)."""
    joints = limbs[:, 1:].copy()
    joints[:, 1] += (1 / limb.overhang - 1) * (joints[:, 1] - joints[:, 0])
    costs, rows = np.zeros(len(limbs)), [KEYPOINT_INDEX[JOINT_NAMES[joint]] for joint in limb.joints[1:]]
    for term in evidence.keypoints:
        local = joints.reshape(-1, 3) @ term.camera.rotation.T + term.camera.translation
        offsets = (local[:, :2] / local[:, 2:]).reshape(-1, 2, 2) - np.nan_to_num(term.seen[rows])
        squares = (term.distance / _KEYPOINT_COARSENESS) ** 2 * (offsets[..., 0] ** 2 + offsets[..., 1] ** 2)
        costs += _KEYPOINT_COST * squares / (1 + squares) @ term.confidences[rows]
    if limb.ankle and evidence.floor:
        squares = ((joints[:, 1, 2] - STANDARD_BODY["ankle_height"] - evidence.floor.level) / _COARSENESS) ** 2
        costs += (
            _KEYPOINT_COST
            * evidence.floor.weights[int("right" in JOINT_NAMES[limb.joints[0]])]
            * squares
            / (1 + squares)
        )
    return costs


def limb_proposals(limb: Limb, posed: Posed, evidence: Evidence, count: int) -> list[Floats]:
    """Up to `count` poses, each with the limb somewhere else, that promise to fit the views better."""
    now = posed.joints[limb.joints]
    lengths = np.linalg.norm(np.diff(now, axis=0), axis=1) * (1.0, limb.overhang)
    now[2] = now[1] + limb.overhang * (now[2] - now[1])
    limbs = np.empty((len(limb.bones) + 1, 3, 3))
    # A lost arm drags its collarbone along, so the directions hang from where the limb starts at rest.
    relaxed = posed.pose.copy()
    relaxed[limb.hung_from] = 0.0
    positions, rotations = joint_frames(posed.body, relaxed)
    limbs[:-1, 0], limbs[-1] = positions[limb.joints[0]], now
    bones = (limb.bones.reshape(-1, 3) @ rotations[PARENTS[limb.joints[0]]].T).reshape(-1, 2, 3)
    limbs[:-1, 1] = limbs[0, 0] + lengths[0] * bones[:, 0]
    limbs[:-1, 2] = limbs[:-1, 1] + lengths[1] * bones[:, 1]
    tones, costs = evidence.tones, _keypoint_costs(limb, limbs, evidence)
    rest = tones.copy()
    rest[limb.capsules] = np.nan
    light, others = bool(tones[limb.capsules[2]] > LIGHT), np.where(rest > DARK, 0.5, np.nan)
    for view in evidence.views:
        discs = project_discs(view.frame, posed.spheres, posed.body.radii)
        free = _unexplained(view.outline, discs, rest)
        if light:
            free = np.hstack([free, _unexplained(view.edges, discs, others)])
        own = np.zeros(len(limbs))
        _add_costs(view, discs, rest, light, np.ascontiguousarray(free), limbs, np.empty((3, 2), np.float32), own)
        costs += view.weights[limb.capsules].min() * own
    proposals: list[Floats] = []
    bar, best = np.inf if limb.is_strained(posed.pose) else costs[-1], len(limbs) - 1
    while len(proposals) < count:
        costs[((limbs - limbs[best]) ** 2).sum(axis=(1, 2)) < (2 * _COARSENESS) ** 2] = np.inf
        best = int(costs.argmin())
        if not costs[best] < bar:
            break
        proposals.append(relaxed.copy())
        proposals[-1][limb.slots] = limb.angles[best]
    return proposals
