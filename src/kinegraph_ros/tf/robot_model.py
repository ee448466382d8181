"""The skeleton as a robot: a tree of links, joined by hinges.

URDF has no ball joint, so one becomes three hinges in a row, with two bare links between them. The last link bears the
skeleton joint's name and has exactly its frame.

scipy's `Rotation` would convert a pose fast enough, in 0.06 ms against 0.01 ms. But importing it adds 27 MB and up to a
second to the start of motion_graph, which otherwise does without it (benchmarks/own_code_ros.py).
"""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.kinematics import rotation_from_vector, rotation_vector_of
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINTS
from kinegraph_core.runtime.compiled import kernel

ROOT_LINK = JOINTS[0].name
# Angles jump where the middle hinge passes 90 degrees. With z there, hips, spine and wrists never get that far.
_BALL_AXES = "yzx"


@dataclass(frozen=True)
class Link:
    """A link and the joint that carries it."""

    name: str
    parent: str
    joint: str
    axis: str | None
    """None for a fixed joint."""
    skeleton_joint: int
    offset: bool
    """Whether it lies a bone's length from its parent, or at the same place."""


def _links() -> tuple[Link, ...]:
    links = []
    for index, joint in enumerate(JOINTS[1:], start=1):
        axes = [*(_BALL_AXES if len(joint.ranges) > 1 else joint.ranges)] or [""]
        parent = str(joint.parent)
        for axis in axes:
            name = joint.name if axis == axes[-1] else f"{joint.name}_{axis}_link"
            links.append(Link(name, parent, f"{joint.name}_{axis or 'fixed'}", axis or None, index, axis == axes[0]))
            parent = name
    return tuple(links)


LINKS = _links()
"""All but the root; parents come first."""
HINGE_NAMES = tuple(link.joint for link in LINKS if link.axis)

_LINK_JOINTS = np.array([link.skeleton_joint for link in LINKS])
_LINK_AXES = np.array(["xyz".index(link.axis) if link.axis else -1 for link in LINKS])
_IS_OFFSET = np.array([link.offset for link in LINKS])
_HINGES_OF_JOINT = np.bincount(_LINK_JOINTS[_LINK_AXES >= 0], minlength=len(JOINTS))


def link_offsets(body: Body) -> Floats:
    """(links, 3): each link's place in its parent's frame."""
    return body.offsets[_LINK_JOINTS] * _IS_OFFSET[:, None]


@kernel
def _fill_angles(pose: Floats, hinges_of_joint: Ints, angles: Floats) -> None:
    m, at = np.empty((3, 3)), 0
    for joint in range(len(hinges_of_joint)):
        x, y, z = rotation_vector_of(pose, joint)
        if hinges_of_joint[joint] == 1:
            angles[at] = x + y + z
        elif hinges_of_joint[joint] == 3:
            rotation_from_vector(x, y, z, m)
            # m = Ry Rz Rx. The x angle comes from what Ry leaves, so that the three are exact even in gimbal lock.
            angles[at] = np.arctan2(-m[2, 0], m[0, 0])
            sine, cosine = np.sin(angles[at]), np.cos(angles[at])
            angles[at + 1] = np.arctan2(m[1, 0], np.hypot(m[0, 0], m[2, 0]))
            angles[at + 2] = np.arctan2(sine * m[0, 1] + cosine * m[2, 1], sine * m[0, 2] + cosine * m[2, 2])
        at += hinges_of_joint[joint]


@kernel
def _fill_transforms(pose: Floats, angles: Floats, offsets: Floats, link_axes: Ints, out: Floats) -> None:
    turn = np.sqrt(pose[3] ** 2 + pose[4] ** 2 + pose[5] ** 2) + 1e-15
    for i in range(3):
        out[0, i], out[0, 3 + i] = pose[i], pose[3 + i] * np.sin(turn / 2) / turn
    out[0, 6], at = np.cos(turn / 2), 0
    for link in range(len(offsets)):
        row = out[1 + link]
        row[0], row[1], row[2], row[6] = offsets[link, 0], offsets[link, 1], offsets[link, 2], 1.0
        if link_axes[link] >= 0:
            row[3 + link_axes[link]], row[6] = np.sin(angles[at] / 2), np.cos(angles[at] / 2)
            at += 1


def robot_state(pose: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """A pose as the robot holds it.

    Returns:
        The angles in radians, in the order of `HINGE_NAMES`; and (1 + links, 7), the position and quaternion of the
        root in the world, then of each link in its parent's frame.
    """
    pose = np.array(pose, np.float64)
    angles, transforms = np.empty(len(HINGE_NAMES)), np.zeros((1 + len(LINKS), 7))
    _fill_angles(pose, _HINGES_OF_JOINT, angles)
    _fill_transforms(pose, angles, offsets, _LINK_AXES, transforms)
    return angles, transforms
