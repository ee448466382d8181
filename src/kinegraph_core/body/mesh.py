"""The body's surface as triangles that follow the skeleton, in the T-pose, standing on the origin."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import CAPSULES, SPHERE_INDEX, SPHERE_JOINTS, Body
from kinegraph_core.body.skeleton import PARENTS, POSE_SIZE

# Vertices around a capsule, and rings on each of its ends.
_AROUND, _RINGS = 16, 7
# The trunk is two columns of capsules. These fill the groove between them.
_ACROSS = [(SPHERE_INDEX[f"left_{part}"], SPHERE_INDEX[f"right_{part}"]) for part in ("seat", "waist", "ribs", "yoke")]


@dataclass(frozen=True, eq=False)
class BodyMesh:
    vertices: Floats
    """(vertices, 3)"""
    normals: Floats
    joints: Ints
    """(vertices,): the joint that carries each."""
    triangles: Ints
    """(triangles, 3), anticlockwise from outside."""
    rest: Floats
    """(joints, 3): where the joints are in this pose."""


def body_mesh(body: Body) -> BodyMesh:
    rest = joint_positions(body, np.zeros(POSE_SIZE)) + np.array([0, 0, body.hip_height])
    centres = rest[SPHERE_JOINTS] + body.centres
    vertices, normals, joints, triangles = [], [], [], []
    for index, ends in enumerate(np.vstack([CAPSULES, _ACROSS])):
        directions = _normals(centres[ends[1]] - centres[ends[0]], *body.radii[ends])
        spheres = np.repeat(ends, _RINGS * _AROUND)
        vertices.append(centres[spheres] + body.radii[spheres, None] * directions)
        normals.append(directions)
        # A sphere that is centred on its joint is skinned to the parent bone, so that bending does not pinch the mesh.
        own = SPHERE_JOINTS[spheres]
        joints.append(np.where(body.centres[spheres].any(axis=1) | (own == own.min()), own, PARENTS[own]))
        triangles.append(_tube() + index * len(spheres))
    return BodyMesh(np.vstack(vertices), np.vstack(normals), np.concatenate(joints), np.vstack(triangles), rest)


def _normals(along: Floats, first_radius: float, second_radius: float) -> Floats:
    """(2 * _RINGS * _AROUND, 3), in rings from the first sphere's pole to the second's."""
    length = np.linalg.norm(along)
    axis = along / length
    u = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    u /= np.linalg.norm(u)
    # The latitude at which a cone touches both spheres.
    touch = np.arcsin(np.clip((first_radius - second_radius) / length, -0.99, 0.99))
    latitudes = np.append(np.linspace(-np.pi / 2, touch, _RINGS), np.linspace(touch, np.pi / 2, _RINGS))[:, None, None]
    turns = np.linspace(0, 2 * np.pi, _AROUND, endpoint=False)[:, None]
    ring = np.cos(turns) * u + np.sin(turns) * np.cross(axis, u)
    return (np.cos(latitudes) * ring + np.sin(latitudes) * axis).reshape(-1, 3)


def _tube() -> Ints:
    """The triangles between a capsule's rings, less those that have no area at the poles."""
    here = np.arange(2 * _RINGS * _AROUND).reshape(-1, _AROUND)
    beside = np.roll(here, -1, axis=1)
    lower = np.stack([here[1:-1], beside[1:-1], beside[2:]], axis=-1)
    upper = np.stack([here[:-2], beside[1:-1], here[1:-1]], axis=-1)
    return np.concatenate([lower, upper]).reshape(-1, 3)
