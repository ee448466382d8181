"""Adds a tracked result to a library, as a BVH clip for each stretch in which the performer was seen."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Bools
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import MAX_BYTES, read_bvh
from kinegraph_core.formats.text import read_text
from kinegraph_core.motion.importing import import_motion
from kinegraph_core.runtime.storage import atomic_path

# Seconds. A gap this short, such as a dropped frame, is interpolated; a longer one ends the clip.
LONGEST_GAP = 0.1
# Seconds. A shorter stretch holds no movement that a motion graph could follow.
SHORTEST_CLIP = 1.0


def add_result(result: Path, library: Path, *, name: str | None = None, partner: Path | None = None) -> list[Path]:
    """Write the clips that the library lacks, under names that are free, and return their paths."""
    folder = result.parent if result.is_file() and result.name in ("motion.bvh", "joints.csv") else result
    sources = {"motion.bvh": library} | ({"partner.bvh": partner} if partner else {})
    for needed in ("joints.csv", *sources):
        if not (folder / needed).is_file():
            raise KinegraphError(
                f"{result} lacks {needed}. Name the --out folder of a `kinegraph track` that wrote it."
            )
    name = (folder.resolve().name.lstrip(".") if name is None else name).removesuffix(".bvh")
    if not re.fullmatch(r"[^./\\\0][^/\\\0]*", name):
        raise KinegraphError(f"{name!r} cannot name a clip. Give a --name with no slash and no dot at its start.")
    origins = [origin.resolve() for origin in sources.values()]
    if any(folder.resolve().is_relative_to(origin) for origin in origins):
        raise KinegraphError(f"{result} lies in the library, which would then read its gaps too. Move it out.")
    if partner and (origins[0].is_relative_to(origins[1]) or origins[1].is_relative_to(origins[0])):
        raise KinegraphError(f"{library} and {partner} overlap. Give the partner a folder of its own.")

    motion = import_motion(folder / "motion.bvh").source
    seen = _seen_frames(folder / "joints.csv", motion.fps, len(motion.values))
    frames = np.flatnonzero(seen)
    stretches = np.split(frames, np.flatnonzero(np.diff(frames) - 1 > LONGEST_GAP * motion.fps) + 1)
    if not (stretches := [own for own in stretches if len(own) and own[-1] - own[0] + 1 >= SHORTEST_CLIP * motion.fps]):
        raise KinegraphError(
            f"In {result} the performer is never seen for {SHORTEST_CLIP:g} s on end. Track a longer or clearer take."
        )
    texts = [_clip_texts(folder / source, stretches, len(seen)) for source in sources]
    try:
        return [path for clip in zip(*texts, strict=True) for path in _store(name, list(sources.values()), clip)]
    except OSError as error:
        raise KinegraphError(f"Cannot write to {library}: {error.strerror}. Choose another folder or name.") from error


def _seen_frames(table: Path, fps: float, frames: int) -> Bools:
    """Which frames of the BVH show the performer, and are neither held nor made up by the motion graph."""
    rows = csv.DictReader(io.StringIO(read_text(table, "table of joints", limit=MAX_BYTES).lower().lstrip()))
    try:
        flags = {round(float(row["time"]) * fps): float(row["bridged"] or 1) == 0 for row in rows}
    except (KeyError, TypeError, ValueError, OverflowError, csv.Error) as error:
        raise KinegraphError(f"{table} lacks numbers under `time` and `bridged`. Track the take again.") from error
    if abs(max(flags, default=-2) + 1 - frames) > 1:
        raise KinegraphError(f"{table} and the motion.bvh beside it are not of one length. Track the take again.")
    return np.array([flags.get(frame, False) for frame in range(frames)])


def _clip_texts(source: Path, stretches: Sequence[np.ndarray], frames: int) -> list[bytes]:
    """A BVH file for each stretch, on the source's own skeleton. Its angles never wrap, so they interpolate."""
    motion = read_bvh(source)
    if len(motion.values) != frames:
        raise KinegraphError(f"{source} is from another run than the motion.bvh beside it. Track the take again.")
    hierarchy = re.split(r"(?i)\bMOTION\s+Frames", read_text(source, "motion file"))[0]
    texts = []
    for seen in stretches:
        span, text = np.arange(seen[0], seen[-1] + 1), io.StringIO()
        values = np.column_stack([np.interp(span, seen, channel) for channel in motion.values[seen].T])
        header = f"{hierarchy}MOTION\nFrames: {len(span)}\nFrame Time: {1 / motion.fps:.8f}"
        np.savetxt(text, values, fmt="%.5f", header=header, comments="")
        texts.append(text.getvalue().encode())
    return texts


def _store(name: str, folders: Sequence[Path], contents: Sequence[bytes]) -> list[Path]:
    """Write one clip, and its partner's, under the first name that is free; nothing if it is there already."""
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    for own in folders[0].rglob("*.bvh"):
        if own.is_file() and own.stat().st_size == len(contents[0]) and own.read_bytes() == contents[0]:
            return []
    taken = {own.stem.casefold() for folder in folders for own in folder.rglob("*")}
    names = (f"{name}_{number}" if number > 1 else name for number in count(1))
    stem = next(free for free in names if free.casefold() not in taken)
    paths = [folder / f"{stem}.bvh" for folder in folders]
    made = []
    try:
        for path, data in zip(paths, contents, strict=True):
            # Claiming the name first fails, and replaces nothing, if another process has taken it meanwhile.
            path.touch(exist_ok=False)
            made.append(path)
            with atomic_path(path) as temporary:
                temporary.write_bytes(data)
    except BaseException:
        for path in made:
            path.unlink()
        raise
    return paths
