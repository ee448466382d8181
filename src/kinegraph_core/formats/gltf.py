"""Writes motion as binary glTF 2.0: a skinned body for each person, in metres, Y up, Z forward."""

import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinegraph_core.arrays import Floats
from kinegraph_core.body.humanoid import HUMANOID_NAMES, ROOT_BONE
from kinegraph_core.body.mesh import BodyMesh, body_mesh
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import rotation_vectors
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS
from kinegraph_core.formats.bvh_export import hold_gaps
from kinegraph_core.geometry.rotations import quaternions_of
from kinegraph_core.runtime.storage import atomic_path

# glTF's X, Y and Z are our left, up and forward.
_AXES = [1, 2, 0]
_COMPONENTS = {"u1": 5121, "<u2": 5123, "<f4": 5126}
_SHAPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
# In linear RGBA.
_PERFORMER_COLOUR, _PARTNER_COLOUR = (0.25, 0.45, 0.75, 1.0), (0.75, 0.16, 0.31, 1.0)


@dataclass(frozen=True, eq=False)
class Actor:
    """One body of a scene."""

    name: str
    prefix: str
    """Of the joints' names."""
    body: Body
    poses: Floats
    """(frames, POSE_SIZE). A row of NaN holds the last pose, or the first at the start. One row must be known."""
    colour: tuple[float, ...]
    """In linear RGBA."""
    vanishes: bool = False
    """Whether the body is scaled to nothing in its rows of NaN, so that it does not stand in the others' way."""
    humanoid: bool = False
    """Whether the bones have humanoid names, and hang from a root bone on the floor."""


def partner_actor(body: Body, poses: Floats) -> Actor:
    return Actor("partner", "partner_", body, poses, _PARTNER_COLOUR)


def write_glb(path: Path, body: Body, people: Sequence[Floats], fps: float) -> None:
    """Write the poses of the performer, and perhaps of a partner, atomically. See `Actor.poses`."""
    performer = Actor("performer", "", body, people[0], _PERFORMER_COLOUR)
    write_scene(path, [performer, *(partner_actor(body, poses) for poses in people[1:2])], fps)


def write_humanoid_glb(path: Path, body: Body, poses: Floats, fps: float) -> None:
    """Write one person with humanoid bone names and a root bone, atomically. See `Actor.poses`."""
    write_scene(path, [Actor("performer", "", body, poses, _PERFORMER_COLOUR, humanoid=True)], fps)


def write_scene(path: Path, actors: Sequence[Actor], fps: float) -> None:
    """Write one scene with one animation, atomically. All actors have the same number of frames."""
    file = _File()
    times = file.array(np.arange(len(actors[0].poses))[:, None] / fps)
    samplers: list[dict[str, Any]] = []
    roots, channels = [], []
    skins: dict[tuple[int, bool], tuple[dict[str, Any], int]] = {}
    for actor in actors:
        name, body, colour = actor.name, actor.body, actor.colour
        key = id(body), actor.humanoid
        if key not in skins:
            mesh = body_mesh(body)
            skins[key] = _surface(file, mesh), _inverse_binds(file, mesh, actor.humanoid)
        surface, inverse_binds = skins[key]
        names = HUMANOID_NAMES if actor.humanoid else JOINT_NAMES
        joints = _skeleton(file, body, [actor.prefix + joint for joint in names])
        top = joints[0]
        if actor.humanoid:
            top = file.add("nodes", name=actor.prefix + ROOT_BONE, children=[top])
            joints.append(top)
        pbr = {"baseColorFactor": colour, "metallicFactor": 0.0, "roughnessFactor": 0.7}
        material = file.add("materials", name=name, pbrMetallicRoughness=pbr)
        shape = file.add("meshes", name=name, primitives=[{**surface, "material": material}])
        skin = file.add("skins", name=name, joints=joints, skeleton=top, inverseBindMatrices=inverse_binds)
        roots.append(file.add("nodes", name=name, children=[top]))
        roots.append(file.add("nodes", name=f"{name}_body", mesh=shape, skin=skin))
        curves, known = _curves(hold_gaps(actor.poses)), np.isfinite(actor.poses).all(axis=1)
        if actor.vanishes and not known.all():
            curves.append((0, "scale", np.outer(known, np.ones(3))))
        for joint, kind, values in curves:
            interpolation = "STEP" if kind == "scale" else "LINEAR"
            channels.append({"sampler": len(samplers), "target": {"node": joints[joint], "path": kind}})
            samplers.append({"input": times, "output": file.array(values), "interpolation": interpolation})
    file.add("animations", name="motion", samplers=samplers, channels=channels)
    file.add("scenes", nodes=roots)
    with atomic_path(path) as temporary:
        temporary.write_bytes(file.packed())


class _File:
    """The lists of a glTF document, and its one buffer."""

    def __init__(self) -> None:
        self.lists: dict[str, list[dict[str, Any]]] = {}
        self._buffer = bytearray()

    def add(self, kind: str, **item: Any) -> int:
        self.lists.setdefault(kind, []).append(item)
        return len(self.lists[kind]) - 1

    def array(self, rows: NDArray[Any], dtype: str = "<f4", **view: int) -> int:
        """Store (count, components), and return its accessor."""
        data = np.ascontiguousarray(rows, dtype=dtype)
        index = self.add("bufferViews", buffer=0, byteOffset=len(self._buffer), byteLength=data.nbytes, **view)
        self._buffer += data.tobytes() + bytes(-data.nbytes % 4)
        return self.add(
            "accessors",
            bufferView=index,
            componentType=_COMPONENTS[dtype],
            count=len(data),
            type=_SHAPES[data.shape[1]],
            min=data.min(axis=0).tolist(),
            max=data.max(axis=0).tolist(),
        )

    def packed(self) -> bytes:
        asset, buffers = {"version": "2.0", "generator": "kinegraph"}, [{"byteLength": len(self._buffer)}]
        text = json.dumps({"asset": asset, "scene": 0, "buffers": buffers, **self.lists}).encode()
        parts = ((b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", bytes(self._buffer)))
        chunks = b"".join(struct.pack("<I4s", len(data), kind) + data for kind, data in parts)
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def _surface(file: _File, mesh: BodyMesh) -> dict[str, Any]:
    first_of_four = np.tile((1, 0, 0, 0), (len(mesh.joints), 1))
    attributes = {
        "POSITION": file.array(mesh.vertices[:, _AXES], target=_VERTEX_BUFFER),
        "NORMAL": file.array(mesh.normals[:, _AXES], target=_VERTEX_BUFFER),
        "JOINTS_0": file.array(first_of_four * mesh.joints[:, None], "u1", target=_VERTEX_BUFFER),
        "WEIGHTS_0": file.array(first_of_four, target=_VERTEX_BUFFER),
    }
    return {"attributes": attributes, "indices": file.array(mesh.triangles.reshape(-1, 1), "<u2", target=_INDEX_BUFFER)}


def _inverse_binds(file: _File, mesh: BodyMesh, with_root: bool) -> int:
    """A root bone comes last, and lies at the origin."""
    matrices = np.tile(np.eye(4), (len(mesh.rest) + with_root, 1, 1))
    matrices[: len(mesh.rest), 3, :3] = -mesh.rest[:, _AXES]  # Matrices are stored by columns.
    return file.array(matrices.reshape(-1, 16))


def _skeleton(file: _File, body: Body, names: Sequence[str]) -> list[int]:
    """Add a node for each joint, and return their indices."""
    first = len(file.lists.get("nodes", ()))
    nodes = []
    for joint, name in enumerate(names):
        offset = body.offsets[joint] if joint else np.array([0, 0, body.hip_height])
        children = (first + np.flatnonzero(joint == PARENTS)).tolist()
        below = {"children": children} if children else {}
        nodes.append(file.add("nodes", name=name, translation=offset[_AXES].tolist(), **below))
    return nodes


def _curves(poses: Floats) -> list[tuple[int, str, Floats]]:
    """Each animated joint, the property that changes, and its values."""
    vectors = rotation_vectors(poses)[..., _AXES]
    curves = [(0, "translation", poses[:, _AXES])]
    for joint in np.unique(PARENTS[1:]).tolist():
        quaternions = quaternions_of(vectors[:, joint])
        # Editors interpolate the components, so a change of sign would show as a spin.
        flips = np.cumsum((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0) % 2 == 1
        quaternions[1:][flips] *= -1
        curves.append((joint, "rotation", quaternions))
    return curves
