"""A humanoid's soles, and which of the person's heels and toes are planted."""

from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.hulls import shape_points
from retargeter.robot.limbs import Limb, Point
from retargeter.robot.tree import Tree

# Where a URDF does not show the foot, as shares of the leg's length: its height, and the corners of its sole.
_FOOT_HEIGHT, _CORNERS = 0.08, np.array([(x, y) for x in (-0.1, 0.22) for y in (-0.05, 0.05)])
# An ankle or a toe is planted below the first speed, in metres a second, and is lifted above the second.
_PLANTED, _LIFTED = 0.2, 0.35
# It is also no more than this many metres above where it is on a flat foot.
_NEAR_FLOOR = np.array([0.12, 0.06])
# In seconds: how fast the hold on a lifted foot fades.
_RELEASE = 0.025


def sole_corners(tree: Tree, leg: Limb, axes: Floats, folder: Path | None) -> list[Point]:
    """Two at the heel and two at the toe, from the foot's shapes, or else level with its lowest frame."""
    link, ankle, length = tree.joints[leg.joints[-1]].child, leg.points[2].place, leg.lengths.sum()
    links = tree.links_below(leg.joints[-1])
    parts = [
        points @ tree.at_zero[own][:3, :3].T + tree.at_zero[own][:3, 3]
        for own in links
        for shape in tree.robot.collisions[own] or tree.robot.visuals[own]
        if (points := shape_points(shape, folder)) is not None
    ]
    frames = (np.array([tree.at_zero[own][:3, 3] for own in links]) - ankle) @ axes
    corners, bottom = _CORNERS * length, frames[:, 2].min()
    if parts:
        local = (np.concatenate(parts) - ankle) @ axes
        bottom, low, high = local[:, 2].min(), local.min(axis=0), local.max(axis=0)
        corners = np.array([(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])])
    elif bottom > -_FOOT_HEIGHT * length / 2:
        bottom = -_FOOT_HEIGHT * length
    return [Point(link, ankle + axes @ (*corner, bottom)) for corner in corners]


def heel_of(leg: Limb, corners: list[Point], axes: Floats) -> Point:
    """The point of the sole below the ankle."""
    ankle, up = leg.points[2].place, axes[:, 2]
    return corners[0]._replace(place=ankle + up * ((corners[0].place - ankle) @ up))


def toe_of(corners: list[Point]) -> Point:
    return corners[2]._replace(place=(corners[2].place + corners[3].place) / 2)


class Footholds:
    """Holds the robot's heels and toes where they were when the person's were planted. Arrays are (legs, 2, ...)."""

    def __init__(self, legs: int) -> None:
        self.planted, self.strengths = np.zeros((legs, 2), bool), np.zeros((legs, 2))
        self.anchors = np.zeros((legs, 2, 3))

    def update(self, heights: Floats, steps: Floats, seconds: float, robot: Floats, scale: float) -> None:
        """`heights` and `steps` are the person's, and `robot` has the robot's places in the frame before."""
        speeds = np.linalg.norm(steps[..., :2], axis=2) / seconds
        planted = (heights < _NEAR_FLOOR) & (speeds < np.where(self.planted, _LIFTED, _PLANTED))
        planted &= heights[:, 1:] < _NEAR_FLOOR[1] + planted[:, :1] * _NEAR_FLOOR[1]
        # A foot that pivots on its toe takes its ankle along, and one that stands on both turns about its ankle.
        self.anchors = np.where((planted & self.planted)[..., None], self.anchors, robot)
        self.anchors += scale * steps * ~planted[..., None]
        self.anchors[planted[:, 0], 1] = robot[planted[:, 0], 1]
        self.strengths = np.where(planted, 1.0, self.strengths * np.exp(-seconds / _RELEASE))
        self.strengths[planted[:, 0], 1] *= 0.05
        self.planted = planted
