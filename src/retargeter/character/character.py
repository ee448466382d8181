"""A user's rigged character, matched to our skeleton."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.kinematics import quaternions_of_matrices
from kinegraph_core.body.model import Body
from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.bvh_export import hold_gaps
from kinegraph_core.runtime.storage import atomic_path
from retargeter.character.animation import animate
from retargeter.character.armature import read_armature
from retargeter.character.document import Document, UnusableError, malformed, read_document
from retargeter.character.hints import ARM, LEG, SIDES, read_mapping, vrm_humanoid
from retargeter.character.matching import Humanoid, match_humanoid

ANIMATION_NAME = "kinegraph"
# A value of the wrong type or range, anywhere in the file's JSON, raises one of these where it is used.
_BAD_VALUE = (ArithmeticError, AttributeError, LookupError, OSError, RuntimeError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class Character:
    document: Document
    humanoid: Humanoid

    @property
    def matches(self) -> str:
        """A line for the trunk and for each limb, which says the bone of each joint."""
        bones = self.humanoid.bones
        rows = [["pelvis", "spine", "chest", "neck", "head"]]
        rows += [[f"{side}_{part}" for part in limb] for limb in (("clavicle", *ARM), (*LEG, "toe")) for side in SIDES]
        return "\n".join(
            printable(", ".join(f"{joint} = {bones[joint].name}" for joint in row if joint in bones)) for row in rows
        )

    def write(self, path: Path, body: Body, poses: Floats, fps: float, contacts: Bools | None = None) -> None:
        """Write the character as one GLB file, atomically, with the motion added as its last animation.

        Args:
            poses: (frames, POSE_SIZE). A row of NaN holds the last pose, or the first at the start.
            contacts: (frames, 2), whether the left and the right foot are planted; None to work that out.
        """
        known = np.isfinite(poses).all(axis=1)
        if not known.any():
            raise KinegraphError(f"Nobody was tracked, so there is no motion for {path}. Use a take with a person.")
        if contacts is not None:
            contacts = hold_gaps(np.where(np.reshape(known, (-1, 1)), contacts, np.nan)) > 0
        curves = animate(self.humanoid, body, hold_gaps(poses), fps, contacts)
        document = self.document.copy()
        for bone in {above for matched in self.humanoid.bones.values() for above in matched.lineage}:
            node = document.tree["nodes"][bone.node]
            # glTF does not allow a matrix on an animated node.
            if (bone.node, "rotation") in curves and node.pop("matrix", None):
                rotation = quaternions_of_matrices(bone.node_rotation).tolist()
                node.update(translation=bone.translation.tolist(), rotation=rotation, scale=bone.scale.tolist())
        document.add_animation(ANIMATION_NAME, fps, curves)
        with atomic_path(path) as temporary:
            temporary.write_bytes(document.as_glb())


def load_character(path: Path, mapping: Path | None = None) -> Character:
    """Read a glTF, GLB or VRM file and find its limbs. A file that cannot be used raises KinegraphError."""
    try:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                document = read_document(path)
                nodes = vrm_humanoid(document.tree)
                bones = read_armature(document, list(nodes.values()))
                chosen = read_mapping(mapping, list(bones.values())) if mapping else {}
                given = {joint: bones[node] for joint, node in nodes.items() if bones[node] not in chosen.values()}
                return Character(document, match_humanoid(list(bones.values()), given | chosen))
        except _BAD_VALUE as error:
            found = f"the field {error} is missing" if isinstance(error, KeyError) else f"a value is wrong ({error})"
            raise malformed(found) from error
    except UnusableError as error:
        raise KinegraphError(printable(f"The character {path} {error}.")) from error
