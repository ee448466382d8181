"""Pairs, rotates and synchronizes a take's videos. The result is cached, and reported to the user."""

import re
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import ImageSource, VideoInfo, first_images, turned
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.notices import notice
from kinegraph_core.runtime.storage import ArrayFormat, Arrays, digest
from kinegraph_core.sources.alignment.offsets import MotionComparison, Offsets
from kinegraph_core.sources.alignment.orientation import find_turns, lies_sideways, possible_turns, undecided
from kinegraph_core.sources.alignment.pairing import find_pairing

_FORMAT = ArrayFormat("alignment", 4)
_WAYS = ("", "a quarter anticlockwise", "upside down", "a quarter clockwise")
# Seconds. No two recordings of one performance start further apart.
_LONGEST_OFFSET = 3600.0


def given_starts(text: str, names: Sequence[str]) -> tuple[float, ...]:
    """Parse --starts: `together`, or a list such as `cam1=0.2,cam2=1.5` in which a missing camera starts at 0."""
    starts = dict.fromkeys(names, 0.0)
    for item in [] if text.strip().lower() == "together" else text.split(","):
        match = re.fullmatch(r"\s*(.+?)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*", item)
        if not match or abs(float(match[2])) > _LONGEST_OFFSET:
            raise KinegraphError(f"{item!r} is no start in seconds. Write --starts {names[-1]}=0.25, or together.")
        if match[1] not in starts:
            raise KinegraphError(f"--starts names no camera {match[1]!r}. Choose from {', '.join(names)}.")
        starts[match[1]] = float(match[2])
    return tuple(start - min(starts.values()) for start in starts.values())


def _measure(videos: Sequence[Path], rig: Rig, infos: list[VideoInfo]) -> Arrays:
    comparison = MotionComparison(videos, rig)
    quarters, offsets = _turns_and_offsets(comparison, rig, infos)
    pairing = find_pairing(comparison, quarters, offsets)
    if (order := list(pairing.order)) != sorted(order):
        comparison = MotionComparison([videos[n] for n in order], rig)
        quarters, offsets = _turns_and_offsets(comparison, rig, [infos[n] for n in order])
    found = {"quarters": quarters, "order": order, **vars(offsets)}
    return {"faults": np.array(pairing.faults, str), **{name: np.array(value) for name, value in found.items()}}


def _turns_and_offsets(comparison: MotionComparison, rig: Rig, infos: list[VideoInfo]) -> tuple[list[int], Offsets]:
    sideways = [n for n, info in enumerate(infos) if lies_sideways(rig[n], info.size)]
    quarters = find_turns(comparison, infos, sideways)
    offsets = comparison.offsets(quarters)
    # A video that is upside down agrees poorly with the others, or best at a wrong time.
    if odd := [n for n, evidence in enumerate(offsets.evidence) if not evidence or offsets.seconds[n]]:
        quarters = find_turns(comparison, infos, sorted({*sideways, *odd}))
        offsets = comparison.offsets(quarters)
    return quarters, offsets


def align(
    videos: Sequence[Path], rig: Rig, infos: list[VideoInfo], starts: str | None
) -> tuple[tuple[ImageSource, ...], Offsets, tuple[str, ...]]:
    """Each camera's video, turned where it has to be; their offsets; and a warning for each fault that remains.

    Args:
        starts: the user's, as `given_starts` reads them; None to find them.
    """
    count = len(videos)
    sideways = any(lies_sideways(camera, info.size) for camera, info in zip(rig, infos, strict=True))
    offsets = Offsets(given_starts(starts or "together", rig.names), ("given",) * count)
    quarters = [possible_turns(camera, info)[0] for camera, info in zip(rig, infos, strict=True)]
    faults: tuple[str, ...] = ()
    if count > 1:
        files = [(str(video.resolve()), video.stat().st_size, video.stat().st_mtime_ns) for video in videos]
        found = _FORMAT.cached(digest(files, rig.packed), lambda: _measure(videos, rig, infos))
        order, faults = found["order"].tolist(), tuple(found["faults"].tolist())
        if moved := [f"{videos[own].name} as {rig[n].name}" for n, own in enumerate(order) if own != n]:
            notice(f"The videos in {videos[0].parent} are exchanged, by their motion. Using {' and '.join(moved)}.")
        videos, quarters = [videos[n] for n in order], found["quarters"].tolist()
        if starts is None:
            offsets = Offsets(*(tuple(found[name].tolist()) for name in ("seconds", "evidence")))
        else:
            offsets = Offsets(tuple(offsets.seconds[n] for n in order), offsets.evidence)
    elif sideways and not infos[0].quarters % 2:
        raise undecided(videos[0], rig[0], infos[0])
    _report(videos, quarters, offsets)
    return tuple(map(turned, videos, quarters)), offsets, faults


def paired_backgrounds(
    backgrounds: Sequence[Path | None], listed: Sequence[Path], used: Sequence[ImageSource]
) -> list[Path | None]:
    """Each camera's background. Those of exchanged videos may or may not be exchanged too, so the images decide."""
    paired = list(backgrounds)
    moved = [n for n, video in enumerate(used) if Path(video) != Path(listed[n])]
    empties = {path: _thumbnail(path) for n in moved if (path := backgrounds[n])}
    for n in moved:
        image = _thumbnail(Path(used[n]))
        differences = {path: float(np.abs(empty - image).mean()) for path, empty in empties.items()}
        paired[n] = min(differences, key=differences.__getitem__) if len(empties) == len(moved) else None
    return paired


def _thumbnail(path: Path) -> Floats:
    return cv2.resize(first_images(path)[0], (64, 64), interpolation=cv2.INTER_AREA).astype(float)


def _report(videos: Sequence[Path], quarters: list[int], offsets: Offsets) -> None:
    for video, turn, start, evidence in zip(videos, quarters, offsets.seconds, offsets.evidence, strict=True):
        if turn:
            notice(f"{video} is turned {_WAYS[turn]}, to suit its calibration.")
        if start and evidence != "given":
            notice(f"{video} starts {start:.3f} s late, by its {evidence or 'neighbours'}. --starts overrides that.")
