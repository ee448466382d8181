"""Convex bodies, each given by points on it: those of a robot's links, and what a camera sees of them."""

import os
from collections.abc import Iterable
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.formats.urdf import Robot, Shape
from kinegraph_core.geometry.camera import NEAR_PLANE, Camera

# A hull keeps its furthest point in each of these directions.
_DIRECTIONS = np.array([step for step in product((-1.0, 0.0, 1.0), repeat=3) if any(step)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_RIM = np.array([(np.cos(a) / 2, np.sin(a) / 2, z) for a in np.arange(12) * np.pi / 6 for z in (-0.5, 0.5)])
# A link whose shape is unknown is a rod to each of its joints, whose radius is this share of the robot's length.
_ROD_SHARE = 0.055
_FARTHEST_PIXEL = 1e5


def box_corners(box: Iterable[float]) -> Floats:
    """(8, 3), from the least x, y and z and the greatest."""
    low, high = np.reshape(list(box), (2, 3))
    return (low + high) / 2 + _CORNERS * (high - low)


def rod_radius(robot: Robot) -> float:
    """For a link whose shape is unknown."""
    lengths = {robot.root: 0.0}
    for joint in robot.joints:
        lengths[joint.child] = lengths[joint.parent] + float(np.linalg.norm(joint.origin[:3, 3]))
    return float(np.clip(_ROD_SHARE * max(lengths.values()), 0.02, 0.1))


def link_hulls(
    robot: Robot, folder: Path | None = None, *, every_link: bool = False
) -> tuple[dict[str, list[Floats]], list[str]]:
    """Each link's convex parts in its own frame, and the meshes that could not be read.

    What is drawn counts, and a link without visual shapes has its collision shapes. `folder` is that of the URDF.
    With `every_link`, a robot that has no shapes at all gets rods.
    """
    ball, hulls, missing = _DIRECTIONS * rod_radius(robot), {}, []
    bare = every_link and not any(robot.visuals.values()) and not any(robot.collisions.values())
    for link in robot.collisions:
        options = [
            [shape_points(one, folder) for one in own[link]] for own in (robot.visuals, robot.collisions) if own[link]
        ]
        known = [[part for part in parts if part is not None] for parts in options]
        whole = [parts for parts, all_parts in zip(known, options, strict=True) if len(parts) == len(all_parts)]
        if whole:
            hulls[link] = whole[0]
        elif options or bare:
            missing += [shape.file for shape in robot.visuals[link] + robot.collisions[link] if shape.file]
            ends = [joint.origin[:3, 3] for joint in robot.joints if joint.parent == link] or [np.zeros(3)]
            hulls[link] = [np.concatenate([ball, ball + end]) for end in ends]
    return hulls, missing


def shape_points(shape: Shape, folder: Path | None) -> Floats | None:
    """In its link's frame; None for a mesh that cannot be read."""
    if shape.kind == "mesh":
        if (vertices := _mesh_vertices(shape.file, folder)) is None:
            return None
        points = vertices * shape.size
        points = points[np.unique((points @ _DIRECTIONS.T).argmax(axis=0))]
    else:
        points = {"box": _CORNERS, "sphere": _DIRECTIONS / 2}.get(shape.kind, _RIM) * shape.size
    return points @ shape.origin[:3, :3].T + shape.origin[:3, 3]


def mesh_file(name: str, folder: Path | None) -> Path | None:
    """The local file that a URDF means, if there is one."""
    scheme, _, rest = name.rpartition("://")
    near = [] if folder is None else [folder, *folder.absolute().parents[:3]]
    if scheme == "package":
        shares = [
            Path(prefix, "share") for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix
        ]
        paths = [root / rest for root in shares + near] + [root / rest.partition("/")[2] for root in near]
    else:
        paths = [root / rest for root in near[:1] or [Path("/")]] if scheme in ("", "file") else []
    return next(filter(os.path.isfile, paths), None)


def _mesh_vertices(name: str, folder: Path | None) -> Floats | None:
    if (path := mesh_file(name, folder)) is None or not find_spec("trimesh"):
        return None
    import trimesh

    try:
        vertices = np.asarray(trimesh.load_mesh(path).vertices, float)
    except Exception:  # Each of its formats has errors of its own.
        return None
    return vertices if len(vertices) and np.isfinite(vertices).all() else None


def outline_of(camera: Camera, points: Floats) -> Floats | None:
    """The convex polygon (n, 2), in whole pixels, that covers a hull in the world; None if it is behind the camera."""
    depths = points @ camera.rotation[2] + camera.translation[2] - 2 * NEAR_PLANE
    if (depths <= 0).any():
        front, behind = points[depths > 0, None], points[depths <= 0]
        shares = depths[depths > 0, None] / (depths[depths > 0, None] - depths[depths <= 0])
        points = np.concatenate([front[:, 0], (front + shares[..., None] * (behind - front)).reshape(-1, 3)])
    if not len(points):
        return None
    return cv2.convexHull(camera.project(points).clip(-_FARTHEST_PIXEL, _FARTHEST_PIXEL).astype(np.int32))[:, 0]


def fill_hulls(mask: Mask, camera: Camera, hulls: Iterable[Floats], margin: float = 0.0) -> None:
    """Set the pixels that show the hulls, or lie within `margin` metres of them, to 255."""
    for points in hulls:
        if (outline := outline_of(camera, points)) is not None:
            cv2.fillConvexPoly(mask, outline, (255,))
            distance = max(float(np.linalg.norm(points[0] - camera.position)), 0.5)
            if width := round(2 * margin * camera.focal / distance):
                cv2.polylines(mask, [outline], True, (255,), width)
