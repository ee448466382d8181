"""Finds motion files, and tells when they have changed."""

import re
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import MAX_BYTES
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.runtime.storage import ArrayFormat, Arrays, digest

SUFFIXES = (".bvh", ".amc")
_KEYS, _SETTLED = ArrayFormat("motion-keys", 1), 5.0


def content_keys(paths: Sequence[Path]) -> list[str]:
    """For each file, a key that changes with anything in it, or in its skeleton's, that could change its clip.

    The keys are cached by the files' sizes and times, since reading a large library takes half a second.
    """
    groups = list(map(_with_skeleton, paths))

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


def _with_skeleton(path: Path) -> list[Path]:
    if path.suffix.lower() != ".amc":
        return [path]
    from kinegraph_core.formats.asf_amc import find_skeleton

    return [path, find_skeleton(path)]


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
