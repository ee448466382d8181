"""The body's surface as the spheres and cylinders that URDF and RViz can draw, each fixed to a link."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import CAPSULES, SPHERE_JOINTS, Body
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS

Colour = tuple[float, float, float]

# Red, green and blue from 0 to 1: the colours of the overlays and the preview.
_SIDE_COLOURS = {"left": (1.0, 0.59, 0.0), "right": (0.16, 0.71, 1.0)}
_CENTRE_COLOUR, _PARTNER_COLOUR = (0.9, 0.9, 0.9), (0.88, 0.43, 0.59)


@dataclass(frozen=True, eq=False)
class Solid:
    """A sphere, or a cylinder along its own z axis, placed in the frame of a skeleton joint."""

    joint: int
    centre: Floats
    radius: float
    length: float = 0.0
    """0 for a sphere."""
    pitch: float = 0.0
    yaw: float = 0.0


def joint_colour(joint: int, *, partner: bool = False) -> Colour:
    return _PARTNER_COLOUR if partner else _SIDE_COLOURS.get(JOINT_NAMES[joint].partition("_")[0], _CENTRE_COLOUR)


def body_solids(body: Body) -> list[Solid]:
    """A capsule whose spheres lie on two joints follows the one nearer to the pelvis."""
    at_rest = body.offsets.copy()
    for joint in range(1, len(PARENTS)):
        at_rest[joint] += at_rest[PARENTS[joint]]
    centres = at_rest[SPHERE_JOINTS] + body.centres
    solids = [Solid(int(j), c, float(r)) for j, c, r in zip(SPHERE_JOINTS, body.centres, body.radii, strict=True)]
    joints = SPHERE_JOINTS[CAPSULES].min(axis=1)
    along = centres[CAPSULES[:, 1]] - centres[CAPSULES[:, 0]]
    x, y, z = along.T
    sizes = np.column_stack([body.radii[CAPSULES].mean(axis=1), np.linalg.norm(along, axis=1)])
    angles = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    rows = zip(joints, centres[CAPSULES].mean(axis=1) - at_rest[joints], sizes.tolist(), angles.tolist(), strict=True)
    return solids + [Solid(int(joint), centre, *size, *turn) for joint, centre, size, turn in rows]
