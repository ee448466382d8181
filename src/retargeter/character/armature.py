"""A character's tree of bones, in the pose in which its skin was bound."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from retargeter.character.document import Document, UnusableError, item, malformed

MAX_BONES, MAX_DEPTH = 2000, 128
# A bind matrix is trusted if it gives a bone its length to within this fraction. Unused bones often have none.
_BIND_TOLERANCE = 0.05
_AXIS_ROTATIONS = Rotation.create_group("O").as_matrix()


@dataclass(eq=False)
class Bone:
    """A node that is a joint of a skin, or lies above one. Its transform is relative to its parent."""

    node: int
    name: str
    parent: "Bone | None"
    translation: Floats
    rotation: Floats
    """(3, 3)"""
    scale: Floats

    def __post_init__(self) -> None:
        self.lineage: tuple[Bone, ...] = (*(self.parent.lineage if self.parent else ()), self)
        self.children: list[Bone] = []
        self.node_rotation = self.rotation
        self.place()

    def place(self) -> None:
        """Work out the transform in the scene from the parent's."""
        local = np.eye(4)
        local[:3, :3], local[:3, 3] = self.rotation * self.scale, self.translation
        self.world: Floats = self.parent.world @ local if self.parent else local
        self.position = self.world[:3, 3]

    def is_above(self, other: "Bone") -> bool:
        return self in other.lineage[:-1]


def common_ancestor(*bones: Bone) -> Bone | None:
    shared = [level[0] for level in zip(*(bone.lineage for bone in bones), strict=False) if len(set(level)) == 1]
    return shared[-1] if shared else None


def nearest_rotation(matrices: Floats) -> Floats:
    """The orthogonal part of matrices (..., 3, 3)."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def nearest_axis_rotation(rotation: Floats) -> Floats:
    """The closest of the 24 rotations that turn axes into axes."""
    return _AXIS_ROTATIONS[(_AXIS_ROTATIONS * rotation).sum(axis=(1, 2)).argmax()]


def read_armature(document: Document, humanoid: list[int]) -> dict[int, Bone]:
    """The bones by node, parents first. The nodes in `humanoid` count as bones even if no skin uses them."""
    nodes, skins = document.tree.get("nodes", []), document.tree.get("skins", [])
    joints = [joint for skin in skins for joint in skin["joints"]] + humanoid
    if not joints:
        meshes = len(document.tree.get("meshes", []))
        raise UnusableError(f"has no skeleton: found {len(nodes)} nodes, {meshes} meshes and no skin. Rig it first")
    parents: dict[int, int] = {}
    for index, node in enumerate(nodes):
        for child in node.get("children", []):
            item(nodes, child, "node")
            if parents.setdefault(child, index) != index:
                raise malformed(f"node {child} has two parents")
    bones: dict[int, Bone] = {}

    def add(index: int, depth: int) -> Bone:
        node = item(nodes, index, "node")
        if index not in bones and depth <= MAX_DEPTH:
            parent = add(parents[index], depth + 1) if index in parents else None
            bones[index] = Bone(index, str(node.get("name") or f"#{index}"), parent, *_transform(node, index))
            if parent:
                parent.children.append(bones[index])
        if depth > MAX_DEPTH or len(bones[index].lineage) > MAX_DEPTH:
            raise malformed(f"its nodes form a loop, or a chain of more than {MAX_DEPTH}")
        if len(bones) > MAX_BONES:
            raise UnusableError(f"has more than {MAX_BONES} bones. Export only those that deform the mesh")
        return bones[index]

    for joint in joints:
        add(joint, 0)
    _take_bind_pose(document, bones)
    return bones


def _transform(node: dict[str, Any], index: int) -> tuple[Floats, Floats, Floats]:
    if "matrix" in node:
        matrix = np.array(node["matrix"], float).reshape(4, 4).T
        translation, linear = matrix[:3, 3], matrix[:3, :3]
        scale = np.linalg.norm(linear, axis=0) * np.sign(np.linalg.det(linear))
    else:
        translation = np.array(node.get("translation", (0, 0, 0)), float).reshape(3)
        scale = np.array(node.get("scale", (1, 1, 1)), float).reshape(3)
        linear = Rotation.from_quat(np.reshape(node.get("rotation", (0, 0, 0, 1)), 4)).as_matrix() * scale
    if not (np.all(abs(translation) < 1e9) and np.all((abs(scale) > 1e-9) & (abs(scale) < 1e9))):
        raise malformed(f"node {index} has a scale of zero or a transform that is out of range")
    return translation, nearest_rotation(linear / scale), scale


def _take_bind_pose(document: Document, bones: dict[int, Bone]) -> None:
    """Turn the bones back to the bind pose, since a file's nodes may have been saved in the middle of a motion."""
    bound: dict[Bone, Floats] = {}
    tops: dict[Bone, Floats] = {}
    for skin in document.tree.get("skins", []):
        matrices = document.matrices(skin["inverseBindMatrices"]) if "inverseBindMatrices" in skin else None
        if matrices is None or not np.isfinite(matrices).all():
            continue
        pairs = zip(skin["joints"], matrices, strict=False)
        inverse = {bones[joint]: matrix for joint, matrix in pairs if np.linalg.det(matrix)}
        for bone, matrix in inverse.items():
            if bone.parent in inverse:
                local = inverse[bone.parent] @ np.linalg.inv(matrix)
                rotation, length = nearest_rotation(local[:3, :3] / bone.scale), np.linalg.norm(bone.translation)
                agrees = abs(np.linalg.norm(local[:3, 3]) - length) <= _BIND_TOLERANCE * length
                if agrees and np.linalg.det(rotation) > 0:
                    bound.setdefault(bone, rotation)
                    tops.setdefault(bone.parent, nearest_rotation(inverse[bone.parent][:3, :3]))
    for bone in bones.values():
        bone.rotation = bound.get(bone, bone.rotation)
        bone.place()
        if bone in tops and not any(above in tops or above in bound for above in bone.lineage[:-1]):
            # The mesh's axes may differ from the scene's by quarter turns. Any other difference is a pose.
            world = nearest_rotation(bone.world[:3, :3])
            difference = world @ tops[bone]
            if np.linalg.det(difference) > 0 and bone.scale.min() > 0:
                bone.rotation = bone.rotation @ world.T @ nearest_axis_rotation(difference) @ tops[bone].T
                bone.place()
