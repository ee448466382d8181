"""Measures one chain of joints: where its shoulder, elbow and wrist are, and how its gripper closes."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.rotations import matrices_of
from retargeter.robot.tree import Tree

_GRIPPER = re.compile(r"finger|thumb|jaw|grip|knuckle|claw|index|toe", re.IGNORECASE)
# A joint twists its limb, and does not bend it, if the cosine between its axis and the limb is above this.
_TWIST = 0.8


class Point(NamedTuple):
    """A point that moves with a link. `place` is in the root's frame, with all joints at zero."""

    link: str
    place: Floats

    def plus(self, step: Floats) -> "Point":
        return Point(self.link, self.place + step)


@dataclass(frozen=True, eq=False)
class Limb:
    """An arm or a leg. Its three points are the shoulder, elbow and wrist, or the hip, knee and ankle."""

    joints: list[int]
    points: tuple[Point, Point, Point]
    tip: Point
    hinge: int
    flexion_axis: Floats
    straight: float
    """The hinge's position when the limb is longest."""

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.linalg.norm(np.diff([point.place for point in self.points], axis=0), axis=1))


def unit(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)


def chain_from(tree: Tree, first: int) -> list[int]:
    """The joints from this one on, up to where the chain divides or a gripper begins."""
    chain = [first]
    while below := tree.children(chain[-1]):
        # A linkage's passive rods end at once, and a camera on a limb has a joint or two. Fingers are alike.
        depths = sorted((depth_below(tree, joint), joint) for joint in below)
        (depth, longest), rival = depths[-1], depths[-2][0] if len(depths) > 1 else 0
        if (rival and (depth < rival + 2 or len(chain) >= 4)) or _GRIPPER.search(tree.names[longest]):
            break
        chain.append(longest)
    return chain


def depth_below(tree: Tree, joint: int) -> int:
    return 1 + max((depth_below(tree, child) for child in tree.children(joint)), default=0)


def tip_of(tree: Tree, last: int) -> Point:
    """The furthest frame that is fixed to a chain's last link, or else twice the way to its centre of mass."""
    link, origin = tree.joints[last].child, tree.place(last)
    options = [Point(own, tree.at_zero[own][:3, 3]) for own, carrier in tree.carrier.items() if carrier == last]
    options += [
        Point(link, np.mean([tree.place(one) for one in below], axis=0)) for below in [tree.children(last)] if below
    ]
    tip = max(options, key=lambda point: float(np.linalg.norm(point.place - origin)))
    if np.allclose(tip.place, origin) and link in tree.robot.centres:
        return Point(link, origin + 2 * tree.at_zero[link][:3, :3] @ tree.robot.centres[link])
    return tip


def measure_limb(tree: Tree, chain: list[int]) -> Limb | None:
    """None if no joint bends it."""
    tip, start = tip_of(tree, chain[-1]), tree.place(chain[0])
    hinges = [joint for joint in chain[1:] if tree.joints[joint].kind != "prismatic"]
    if not hinges:
        return None
    hinge = max(
        hinges, key=lambda joint: sum(_folding(tree, joint, start, end) for end in (tip.place, tree.place(chain[-1])))
    )
    (angles, lengths), middle, at = _sweep(tree, hinge, start, tip.place), tree.place(hinge), chain.index(hinge)

    def bending(joints: list[int], along: Floats) -> list[int]:
        return [
            joint
            for joint in joints
            if abs(tree.axis(joint) @ unit(along)) < _TWIST
            and np.linalg.norm(tree.place(joint) - middle) > np.linalg.norm(along) / 4
        ]

    def point(joint: int) -> Point:
        return Point(tree.joints[joint].child, tree.place(joint))

    top = (bending(chain[:at], middle - start) or chain[:1])[-1]
    far = [joint for joint in chain[at + 1 :] if np.linalg.norm(tree.place(joint) - middle) > lengths.max() / 6]
    ends = bending(far, tip.place - middle) or far[-1:]
    straight = float(angles[lengths.argmax()])
    sign = 1 if angles[-1] - straight > straight - angles[0] else -1
    points = (point(top), point(hinge), point(ends[0]) if ends else tip)
    limb = Limb(chain, points, tip, hinge, sign * tree.axis(hinge), straight)
    return limb if limb.lengths.min() > 1e-3 else None


def _folding(tree: Tree, joint: int, start: Floats, end: Floats) -> float:
    """Large for a joint that is far from both ends of a limb, and changes their distance much."""
    shorter = np.linalg.norm([start, end] - tree.place(joint), axis=1).min()
    return float(shorter * np.ptp(_sweep(tree, joint, start, end)[1]))


def _sweep(tree: Tree, joint: int, start: Floats, tip: Floats) -> tuple[Floats, Floats]:
    """A joint's positions across its range, and the distance from a limb's start to its tip at each."""
    low, high = tree.joints[joint].limits
    angles = np.linspace(max(low, -np.pi), min(high, np.pi), 61)
    tips = tree.place(joint) + matrices_of(angles[:, None] * tree.axis(joint)) @ (tip - tree.place(joint))
    return angles, np.linalg.norm(tips - start, axis=1)


def grip_ranges(tree: Tree, last: int) -> dict[int, tuple[float, float]]:
    """The open and the closed position of each joint beyond a chain's last. Open fingers lie further apart."""
    links, ranges = tree.links_below(last), {}
    for joint in np.flatnonzero(tree.is_free & np.isfinite(tree.upper - tree.lower)).tolist():
        if last in tree.above(joint)[:-1]:
            ends, spreads = sorted((tree.lower[joint], tree.upper[joint]), key=abs), []
            for end in ends:
                poses = tree.link_poses(tree.with_mimics(end * np.eye(len(tree.joints))[joint]))
                places = np.array([poses[link][:3, 3] for link in links])
                spreads.append(np.linalg.norm(places - places[:, None], axis=2).mean())
            ranges[joint] = (ends[1], ends[0]) if spreads[1] > spreads[0] + 1e-6 else (ends[0], ends[1])
    return ranges
