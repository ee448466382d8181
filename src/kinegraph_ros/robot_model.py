"""The skeleton as a robot: a tree of links, joined by hinges.

URDF has no ball joint, so one becomes three hinges in a row, with two bare links between them. The last link bears the
skeleton joint's name and has exactly its frame.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body import Body
from kinegraph_core.poses import rotation_vectors
from kinegraph_core.skeleton import JOINTS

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

_HINGE_ROWS = np.array([row for row, link in enumerate(LINKS, start=1) if link.axis])
_HINGE_AXES = np.array(["xyz".index(link.axis) for link in LINKS if link.axis])
_HINGE_JOINTS = np.array([link.skeleton_joint for link in LINKS if link.axis])
_BALLS = np.array([index for index, joint in enumerate(JOINTS) if len(joint.ranges) > 1])
_IN_BALL = np.isin(_HINGE_JOINTS, _BALLS)


def link_offsets(body: Body) -> Floats:
    """(links, 3): each link's place in its parent's frame."""
    return np.array([body.offsets[link.skeleton_joint] * link.offset for link in LINKS])


def hinge_angles(pose: Floats) -> Floats:
    """In radians, in the order of `HINGE_NAMES`."""
    vectors = rotation_vectors(pose)
    angles = vectors[_HINGE_JOINTS, _HINGE_AXES].astype(np.float64)
    m = Rotation.from_rotvec(vectors[_BALLS]).as_matrix()
    # m = Ry Rz Rx. The x angle comes from what Ry leaves, so that the three are exact even in gimbal lock.
    y = np.arctan2(-m[:, 2, 0], m[:, 0, 0])
    z = np.arctan2(m[:, 1, 0], np.hypot(m[:, 0, 0], m[:, 2, 0]))
    last_row = np.sin(y)[:, None] * m[:, 0] + np.cos(y)[:, None] * m[:, 2]
    angles[_IN_BALL] = np.column_stack([y, z, np.arctan2(last_row[:, 1], last_row[:, 2])]).ravel()
    return angles


def link_transforms(pose: Floats, angles: Floats, offsets: Floats) -> Floats:
    """(1 + links, 7): the position and quaternion of the root in the world, then of each link in its parent."""
    out = np.zeros((1 + len(LINKS), 7))
    out[0, :3], out[0, 3:] = pose[:3], Rotation.from_rotvec(np.array(pose[3:6], float)).as_quat()
    out[1:, :3], out[1:, 6] = offsets, 1.0
    out[_HINGE_ROWS, 3 + _HINGE_AXES], out[_HINGE_ROWS, 6] = np.sin(angles / 2), np.cos(angles / 2)
    return out
