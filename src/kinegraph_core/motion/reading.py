"""Reads a motion file of any format, as its mapping says."""

import re
from dataclasses import replace
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.asf_amc import USUAL_FPS, read_amc
from kinegraph_core.formats.bvh import BvhMotion, read_bvh
from kinegraph_core.formats.motion_mapping import MotionMapping

SALSA_FPS = 60.0
"""CMU's subjects 60 and 61 were captured at this rate, though the public BVH copies say 120."""
_SALSA_NAME = re.compile(r"6[01]_\d\d")
_UNREAD = (".fbx", ".glb", ".gltf", ".dae", ".c3d", ".trc", ".npz", ".pkl", ".vrma", ".anim", ".blend")


def read_motion(path: Path, mapping: MotionMapping) -> tuple[BvhMotion, list[str]]:
    """The file's contents, and remarks on what was assumed or corrected."""
    suffix, notes = path.suffix.lower(), []
    if suffix == ".asf":
        raise KinegraphError(f"{path} is a skeleton and lacks motion. Name one of its AMC files, or their folder.")
    if suffix in _UNREAD:
        raise KinegraphError(f"{path} is neither BVH nor AMC. Export it as BVH, as Blender can.")
    motion = read_amc(path) if suffix == ".amc" else read_bvh(path)
    if mapping.fps:
        motion = replace(motion, fps=mapping.fps)
    elif motion.fps == USUAL_FPS and _SALSA_NAME.fullmatch(path.stem) and _has_cmu_skeleton(motion):
        motion = replace(motion, fps=SALSA_FPS)
        notes.append(f"CMU's salsa was captured at {SALSA_FPS:g} fps, so that rate is used and not {USUAL_FPS:g}")
    elif suffix == ".amc" and motion.fps == USUAL_FPS:
        notes.append(f"AMC states no rate, so {USUAL_FPS:g} fps is assumed")
    return (motion.reordered(mapping.rotation_order) if mapping.rotation_order else motion), notes


def _has_cmu_skeleton(motion: BvhMotion) -> bool:
    return any(joint.name.lower() in ("lhipjoint", "lbuttock") for joint in motion.joints)
