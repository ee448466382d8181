"""Finds motion files, and reads one of any format as its mapping says."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.asf_amc import USUAL_FPS, find_skeleton, read_amc
from kinegraph_core.formats.bvh import MAX_BYTES, BvhMotion, read_bvh
from kinegraph_core.formats.motion_mapping import MotionMapping
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.storage import ArrayFormat, Arrays, digest

SUFFIXES = (".bvh", ".amc")
SALSA_FPS = 60.0
"""CMU's subjects 60 and 61 were captured at this rate, though the public BVH copies say 120."""
_SALSA_NAME = re.compile(r"6[01]_\d\d")
_KEYS, _SETTLED = ArrayFormat("motion-keys", 1), 5.0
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


def content_keys(paths: Sequence[Path]) -> list[str]:
    """For each file, a key that changes with anything in it, or in its skeleton's, that could change its clip.

    The keys are cached by the files' sizes and times, since reading a large library takes half a second.
    """
    groups = [[path, find_skeleton(path)] if path.suffix.lower() == ".amc" else [path] for path in paths]

    def read() -> Arrays:
        contents = ([read_bytes(file, "motion file", limit=MAX_BYTES) for file in files] for files in groups)
        return {"keys": np.array([digest(path.stem, *own) for path, own in zip(paths, contents, strict=True)])}

    try:
        states = [(str(file.absolute()), file.stat()) for files in groups for file in files]
    except OSError:
        return read()["keys"].tolist()
    # A file that was written just now may be written again within the same tick of the file system's clock.
    settled = all(time.time() - state.st_ctime > _SETTLED for _, state in states)
    key = digest([(name, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for name, state in states])
    return (_KEYS.cached(key, read) if settled else read())["keys"].tolist()


def _name_order(path: Path) -> list[str]:
    """Sorts by name as people do, so that take 2 comes before take 10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(12), part.lower()) for part in (path.name, *path.parts)]


def find_motion_files(paths: Sequence[Path]) -> list[Path]:
    """The files that are named, and those at any depth in the folders that are, in name order."""
    files: set[Path] = set()
    for path in paths:
        if not path.exists():
            raise KinegraphError(f"The motion file or folder {path} does not exist. Check the path.")
        found = [path]
        if path.is_dir():
            found = [file for file in path.rglob("[!.]*") if file.suffix.lower() in SUFFIXES and not file.is_dir()]
        if not found:
            raise KinegraphError(f"{path} holds no BVH or AMC file. Name such a file, or a folder that has some.")
        files.update(found)
    return sorted(files, key=_name_order)
