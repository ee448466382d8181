"""A humanoid follows the whole body: its limbs point as the person's do, and its planted feet stay on the floor."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import SIDES
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import SkeletonFrame
from retargeter.robot.feet import Footholds, heel_of, sole_corners, toe_of
from retargeter.robot.follower import FIRST_STEPS, UNHURRIED, Follower, Grippers
from retargeter.robot.limbs import Limb, Point, unit
from retargeter.robot.matching import HumanoidLayout
from retargeter.robot.solver import Solver
from retargeter.robot.tree import Tree

# The weights of an error of one radian in the direction of a bone, a hinge's axis, and each part's own axes.
_BONE, _HINGE, _PELVIS, _CHEST, _HEAD, _FOOT, _HAND = 1.0, 0.2, 0.5, 0.5, 0.3, 0.3, 0.08
# The weights of an error of one leg's length in the place of the hips, and of a planted foot.
_HIPS, _FOOTHOLD = np.array([0.3, 0.3, 1.0]), 60.0
# The weight that keeps a sole flat while its heel is planted.
_FLAT = 4.0
# In seconds: how fast the robot makes up the way by which its steps have left the person's scaled path.
_CATCH_UP = 1.0
# Elbows and knees are bent by this many radians in the neutral pose, so that they start to bend the right way.
_BENT = 0.4
_X, _Y, _Z = np.eye(3)


class _Direction(NamedTuple):
    """A vector on the robot that is to point as an axis of one of the person's joints does."""

    start: Point
    end: Point
    joint: str
    axis: Floats
    weight: float


def _axis(link: str, own: Floats, joint: str, axis: Floats, weight: float) -> _Direction:
    return _Direction(Point(link, np.zeros(3)), Point(link, own), joint, axis, weight)


def _limb_directions(tree: Tree, name: str, limb: Limb, axes: Floats) -> list[_Direction]:
    side, _, kind = name.partition("_")
    top, middle, end = (
        f"{side}_{part}" for part in (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))[kind == "leg"]
    )
    sign, last = 1 if side == "left" else -1, tree.joints[limb.joints[-1]].child
    along, flexion = (-_Z, _Y) if kind == "leg" else (sign * _Y, -sign * _Z)
    directions = [
        _Direction(limb.points[0], limb.points[1], top, along, _BONE),
        _Direction(limb.points[1], limb.points[2], middle, along, _BONE),
        _axis(limb.points[1].link, limb.flexion_axis, middle, flexion, _HINGE),
    ]
    if kind == "leg":
        return directions + [_axis(last, axes @ axis, end, axis, _FOOT) for axis in (_X, _Z)]
    forearm = unit(limb.points[2].place - limb.points[1].place)
    return [*directions, _axis(last, forearm, end, along, _HAND), _axis(last, limb.flexion_axis, end, flexion, _HAND)]


class HumanoidFollower(Follower):
    """The solver's vectors are the directions, then the hips, and for each leg its heel, toe and sole's corners."""

    def __init__(self, tree: Tree, layout: HumanoidLayout, folder: Path | None) -> None:
        limbs, self._axes = layout.limbs, layout.axes
        parts = [(layout.pelvis, "pelvis", _PELVIS), (layout.chest, "chest", _CHEST)]
        parts += [(tree.joints[layout.head[-1]].child, "head", _HEAD)] if layout.head else []
        directions = [
            _axis(link, self._axes @ axis, joint, axis, weight)
            for link, joint, weight in parts
            for axis in (_X, _Y, _Z)
        ]
        directions += [one for name, limb in limbs.items() for one in _limb_directions(tree, name, limb, self._axes)]
        lengths = np.array([np.linalg.norm(one.end.place - one.start.place) for one in directions])
        self._joints = np.array([JOINT_INDEX[one.joint] for one in directions])
        self._local = (np.array([one.axis for one in directions]) * lengths[:, None])[..., None]
        self._weights = np.repeat(([one.weight for one in directions] / lengths)[:, None], 3, axis=1)

        legs = {side: limbs[f"{side}_leg"] for side in SIDES if f"{side}_leg" in limbs}
        self._feet = np.array([[JOINT_INDEX[f"{side}_{part}"] for part in ("ankle", "toe")] for side in legs], int)
        self._sole_normals = np.array([np.flatnonzero(self._joints == ankle)[-1] for ankle, _ in self._feet], int)
        placed, above_floor = self._place_legs(tree, layout, list(legs.values()), folder) if legs else ([], [])
        self.driven = sorted(
            {
                j
                for chain in (*(one.joints for one in limbs.values()), layout.head)
                for j in tree.above(max(chain, default=-1))
            }
        )
        neutral = np.zeros(len(tree.joints))
        for limb in limbs.values():
            neutral[limb.hinge] = limb.straight + _BENT * (limb.flexion_axis @ tree.axis(limb.hinge))
        vectors = [*((one.start, one.end) for one in directions), *((None, point) for point in placed)]
        self.solver = Solver(tree, folder, vectors, self.driven, neutral, above_floor)
        hands = {n: limbs[f"{side}_arm"].joints[-1] for n, side in enumerate(SIDES) if f"{side}_arm" in limbs}
        self._grippers = Grippers(tree, hands, neutral)
        self._footholds, self._before, self._origin = Footholds(len(legs)), np.empty(0), np.zeros(3)
        self.matches = [f"a humanoid{'' if legs else ' on a fixed base'}: pelvis {layout.pelvis}, chest {layout.chest}"]
        for name, limb in sorted(limbs.items()):
            grip = self._grippers.describe(name == "right_arm") if name.endswith("arm") else ""
            self.matches.append(f"{name.replace('_', ' ')}: {', '.join(one.link for one in limb.points)}{grip}")
        self.matches += [f"head: {parts[-1][0]}"] if layout.head else []

    def _place_legs(
        self, tree: Tree, layout: HumanoidLayout, legs: list[Limb], folder: Path | None
    ) -> tuple[list[Point], list[Point]]:
        """The points that have goals in the world, and those that stay above the floor."""
        soles = [sole_corners(tree, leg, self._axes, folder) for leg in legs]
        self._hips = Point(layout.pelvis, np.mean([leg.points[0].place for leg in legs], axis=0))
        self._leg = float(legs[0].lengths.sum())
        self._ankle_height = float((legs[0].points[2].place - soles[0][0].place) @ self._axes[:, 2])
        feet = [
            one
            for leg, sole in zip(legs, soles, strict=True)
            for one in (heel_of(leg, sole, self._axes), toe_of(sole), *sole)
        ]
        joints = [point for limb in layout.limbs.values() for point in limb.points]
        return [self._hips, *feet], [*(corner for sole in soles for corner in sole), *joints]

    def start(self, frame: SkeletonFrame) -> None:
        places, rotations = joint_frames(frame.body, frame.pose)
        base, self._before, self._origin = np.eye(4), places, places[0] * (1, 1, 0)
        if len(self._feet):
            base[:3, :3] = rotations[0] @ self._axes.T
            base[:3, 3] = self._scaled_hips(frame, places) - base[:3, :3] @ self._hips.place
        self.solver.restart(base)
        self._solve(frame, UNHURRIED, np.inf, FIRST_STEPS, holding=False)
        self._solve(frame, UNHURRIED, np.inf, FIRST_STEPS, holding=True)

    def follow(self, frame: SkeletonFrame, seconds: float, top_speed: float, *, resumed: bool) -> None:
        if resumed and len(self._feet):
            # The robot goes on from where it stands, wherever the person is now.
            self._before, scale = joint_frames(frame.body, frame.pose)[0], self._scale(frame)
            self._origin = (self.solver.vectors()[len(self._joints)] - scale * self._before[0]) * (1, 1, 0)
            self._origin /= (1 - scale) or 1.0
        self._solve(frame, seconds, top_speed, 3, holding=True)

    def _scale(self, frame: SkeletonFrame) -> float:
        return self._leg / (frame.body["thigh"] + frame.body["shin"])

    def _scaled_hips(self, frame: SkeletonFrame, places: Floats) -> Floats:
        lift = self._ankle_height - self._scale(frame) * (frame.body["ankle_height"] + _floor(frame))
        return np.asarray(self._origin + self._scale(frame) * (places[0] - self._origin) + lift * _Z)

    def _solve(self, frame: SkeletonFrame, seconds: float, top_speed: float, steps: int, *, holding: bool) -> None:
        places, rotations = joint_frames(frame.body, frame.pose)
        goals, weights = (rotations[self._joints] @ self._local)[..., 0], self._weights
        if len(self._feet):
            placed, own = self._placed(frame, places, seconds, holding=holding)
            goals, weights = np.vstack([goals, placed]), np.vstack([weights, own / self._leg])
            flat = self._sole_normals[self._footholds.planted[:, 0]]
            goals[flat], weights[flat] = _Z, _FLAT
        else:
            goals = goals @ rotations[0] @ self._axes.T
        self.solver.solve(goals, weights, self._grippers.positions(frame), seconds, top_speed=top_speed, steps=steps)
        self._before = places

    def _placed(self, frame: SkeletonFrame, places: Floats, seconds: float, *, holding: bool) -> tuple[Floats, Floats]:
        """The goals and weights of the hips and the feet."""
        now, scale, holds = self.solver.vectors()[len(self._joints) :], self._scale(frame), self._footholds
        feet, moved, hips = now[1:].reshape(-1, 6, 3), places - self._before, self._scaled_hips(frame, places)
        hips[:2] += np.exp(-seconds / _CATCH_UP) * (now[0] + scale * moved[0] - hips)[:2]
        goals, weights = np.zeros_like(feet), np.zeros_like(feet)
        if holding:
            heights = places[self._feet, 2] - _floor(frame) - (frame.body["ankle_height"], 0.0)
            holds.update(heights, moved[self._feet], seconds, feet[:, :2], scale)
            goals[:, :2], weights[:, :2, :2] = holds.anchors, _FOOTHOLD * holds.strengths[..., None]
            weights[np.arange(len(feet)), 2 + feet[:, 2:, 2].argmin(axis=1), 2] = _FOOTHOLD / 4 * holds.planted.any(1)
        return np.vstack([hips, *goals]), np.vstack([_HIPS, *weights])


def _floor(frame: SkeletonFrame) -> float:
    return (frame.rig.floor if frame.rig else None) or 0.0
