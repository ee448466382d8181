"""The robot as a MuJoCo model, which mink solves on. Only its kinematics and collision shapes are used."""

from itertools import combinations
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import quaternions_of_matrices
from kinegraph_core.formats.urdf import Shape
from kinegraph_core.geometry.hulls import shape_points
from retargeter.robot.tree import Tree

# Shapes that are closer than this many metres in the neutral pose are made to touch, and are not kept apart.
_TOUCHING = 0.01


def _placement(pose: Floats) -> dict[str, Floats]:
    return {"pos": pose[:3, 3], "quat": np.roll(quaternions_of_matrices(pose[:3, :3]), 1)}


def build_model(tree: Tree, folder: Path | None, *, floating: bool) -> Any:
    """Bodies have the names of the links, and joints those of the URDF. `folder` is where meshes are looked for."""
    spec, robot = mujoco.MjSpec(), tree.robot
    inertia = {"mass": 1.0, "inertia": np.ones(3), "ipos": np.zeros(3), "explicitinertial": True}
    bodies = {robot.root: spec.worldbody.add_body(name=body_name(robot.root), **inertia)}
    if floating:
        bodies[robot.root].add_freejoint()
    for joint in robot.joints:
        body = bodies[joint.parent].add_body(name=body_name(joint.child), **_placement(joint.origin), **inertia)
        bodies[joint.child] = body
        if joint.name in tree.index:
            kind = mujoco.mjtJoint.mjJNT_SLIDE if joint.kind == "prismatic" else mujoco.mjtJoint.mjJNT_HINGE
            body.add_joint(name=joint.name, type=kind, axis=joint.axis)
    for link, shapes in robot.collisions.items():
        for shape in shapes:
            _add_shape(spec, bodies[link], shape, folder)
    return spec.compile()


def body_name(link: str) -> str:
    """MuJoCo keeps the name `world` for itself."""
    return f"link {link}"


def _add_shape(spec: Any, body: Any, shape: Shape, folder: Path | None) -> None:
    kinds, (width, _, length) = mujoco.mjtGeom, shape.size / 2
    if shape.kind == "mesh":
        points = shape_points(shape, folder)
        if points is not None and np.linalg.matrix_rank(points - points[0], 1e-4) == 3:
            mesh = spec.add_mesh(name=f"mesh {len(spec.meshes)}", uservert=points.ravel())
            body.add_geom(type=kinds.mjGEOM_MESH, meshname=mesh.name)
    elif shape.size.min() > 1e-6:
        kind, size = {
            "box": (kinds.mjGEOM_BOX, shape.size / 2),
            "sphere": (kinds.mjGEOM_SPHERE, (width, 0, 0)),
            "cylinder": (kinds.mjGEOM_CYLINDER, (width, length, 0)),
            "capsule": (kinds.mjGEOM_CAPSULE, (width, max(length - width, 1e-6), 0)),
        }[shape.kind]
        body.add_geom(type=kind, size=size, **_placement(shape.origin))


def separate_shapes(model: Any, data: Any) -> list[tuple[list[int], list[int]]]:
    """The pairs of shapes that are clear of each other in the pose that `data` holds."""
    return [
        ([one], [other])
        for one, other in combinations(range(model.ngeom), 2)
        if mujoco.mj_geomDistance(model, data, one, other, 2 * _TOUCHING, None) > _TOUCHING
    ]
