"""`track` for Python programs, and what it returns."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kinegraph.offline import tracking
from kinegraph.offline.excerpt import Excerpt
from kinegraph.offline.exports import export_formats
from kinegraph.offline.results import PEOPLE
from kinegraph.options import TRACK_NUMBERS, flag, parsed, parsed_list, path, pop_foot_locking, settings_of
from kinegraph.quality.series import sigmas_of
from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.hands import SIDES, grips_of
from kinegraph_core.body.joint_angles import joint_angles
from kinegraph_core.body.kinematics import joint_positions, joint_quaternions
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_SIZE
from kinegraph_core.config import CUTOFF
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `track` found. Each array has a row for each frame set, which is NaN where nobody is seen."""

    files: tuple[Path, ...]
    times: Floats
    """(frames,), in seconds from the source's first frame."""
    joints: dict[str, Floats]
    """By name, as in joints.csv: (frames, 3) in metres."""
    confidence: Floats = field(default_factory=lambda: np.empty(0))
    """(frames,), from 0 to 1."""
    rotations: dict[str, Floats] = field(default_factory=dict)
    """By joint: (frames, 4), its orientation in the world as x, y, z, w."""
    angles: dict[str, Floats] = field(default_factory=dict)
    """By name, as in angles.csv: (frames,) in degrees."""
    sigmas: dict[str, Floats] = field(default_factory=dict)
    """By joint: (frames,), the RMS distance in metres by which it may be off."""
    verdict: str = "good"
    """`good`, `doubtful` or `failed`, as in quality.json."""
    warnings: tuple[str, ...] = ()
    """Each names the times in doubt, the likely cause and the remedy."""
    people: dict[int, "Result"] = field(default_factory=dict)
    """Each reported person's own result, by ID. The fields above are the main person's."""
    grips: dict[str, Floats] = field(default_factory=dict)
    """For `left` and `right`: (frames,), from 0 (open) to 1 (closed). NaN unless the option `hands` measured it."""

    def __repr__(self) -> str:
        seconds = self.times[-1] if len(self.times) else 0.0
        return f"Result({len(self.times)} frames, {seconds:.1f} s, {len(self.joints)} joints, {len(self.files)} files)"


def track(source: str | os.PathLike[str], out: str | os.PathLike[str], **options: object) -> Result:
    """Do what `kinegraph track SOURCE --out OUT` does.

    Args:
        options: The command's, with `_` for `-`. A flag is True or False, and several values are a list.

    Raises:
        KinegraphError: For bad input, with one line that names the cause and the remedy.
    """
    options = {keyword.replace("-", "_"): value for keyword, value in options.items()}
    given = {keyword: options.pop(keyword, None) for keyword in TRACK_NUMBERS}
    numbers = {key: parsed(key, value, TRACK_NUMBERS[key]) for key, value in given.items() if value is not None}
    cutoff, foot_locking = numbers.pop("cutoff", CUTOFF), pop_foot_locking(options)
    preview = bool(flag("preview", options.pop("preview", None)))
    exports = parsed_list("export", options.pop("export", None), export_formats)
    settings = settings_of(parsed("source", source, path), options)
    folder = parsed("out", out, path)
    tracked = tracking.track(
        settings,
        folder,
        preview=preview,
        exports=exports,
        excerpt=Excerpt(**numbers),
        cutoff=cutoff,
        foot_locking=foot_locking,
    )
    quality, people = tracked.quality, {}
    for warning in quality.warnings:
        _log.warning("warning: %s", warning)
    for one in sorted(quality.people, key=lambda one: one.id):
        files = [file for file in tracked.files if file.parent == folder / PEOPLE / str(one.id)]
        own = _result(files, tracked.people[one.id], tracked.stamps, tracked.origin)
        people[one.id] = replace(own, verdict=one.verdict or quality.verdict, warnings=one.warnings)
    main = _result(tracked.files, tracked.frames, tracked.stamps, tracked.origin)
    return replace(main, verdict=quality.verdict, warnings=quality.warnings, people=people)


def _result(
    files: Sequence[Path], frames: Sequence[SkeletonFrame], all_stamps: Sequence[int], origin: int | None
) -> Result:
    stamps = np.array(all_stamps)
    seen = np.isin(stamps, [frame.stamp for frame in frames])
    poses = np.array([frame.pose for frame in frames]).reshape(-1, POSE_SIZE)
    joints = np.array([joint_positions(frame.body, frame.pose) for frame in frames]).reshape(-1, len(JOINT_NAMES), 3)
    # scipy takes no empty set of rotations, so the rest pose stands in where nobody was seen at all.
    angles = joint_angles(poses if frames else np.zeros((1, POSE_SIZE)))
    sigmas = np.array([sigmas_of(frame) for frame in frames]).reshape(-1, len(JOINT_NAMES))
    grips = np.array([grips_of(frame.hands) for frame in frames]).reshape(-1, len(SIDES))
    return Result(
        tuple(files),
        (stamps - (stamps[0] if origin is None else origin)) / NANOSECONDS,
        dict(zip(JOINT_NAMES, _with_gaps(joints, seen).swapaxes(0, 1), strict=True)),
        _with_gaps(np.array([frame.confidence for frame in frames]), seen),
        dict(zip(JOINT_NAMES, _with_gaps(joint_quaternions(poses), seen).swapaxes(0, 1), strict=True)),
        {name: _with_gaps(values[: len(frames)], seen) for name, values in angles.items()},
        dict(zip(JOINT_NAMES, _with_gaps(sigmas, seen).T, strict=True)),
        grips=dict(zip(SIDES, _with_gaps(grips, seen).T, strict=True)),
    )


def _with_gaps(values: Floats, seen: Bools) -> Floats:
    rows = np.full((len(seen), *values.shape[1:]), np.nan)
    rows[seen] = values
    return rows
