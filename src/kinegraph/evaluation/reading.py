"""Reads the twelve joints from a result or a truth of any format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph.evaluation.bags import read_recorded, read_tf
from kinegraph.evaluation.joint_centres import joint_centres
from kinegraph.evaluation.table import read_points
from kinegraph.evaluation.trajectory import JOINTS, Trajectory, indices
from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.c3d import read_c3d
from kinegraph_core.formats.motion_mapping import mapping_for
from kinegraph_core.formats.rosbag import storage_files
from kinegraph_core.formats.trc import read_trc
from kinegraph_core.motion.files import SUFFIXES
from kinegraph_core.motion.importing import import_motion

# Metres from anybody's shoulder to the ankle, along the body. The range is too short to fit two units.
_SPANS = (0.4, 4.0)
_TABLE_UNITS = {"centimetres": 0.01, "millimetres": 0.001}
# A longer recording, in steps of its own, has a wrong time in it. This is three days at 30 frames a second.
_MAX_STEPS = 8_000_000


def read_trajectory(path: Path, mapping: Path | None = None) -> Trajectory:
    """`mapping` is for a BVH or AMC file."""
    try:
        if not path.exists():
            raise KinegraphError(f"There is no {path}. Check the path.")
        trajectory = _read(path, mapping)
    except OSError as error:
        raise KinegraphError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(trajectory.times) < 2:
        raise KinegraphError(f"{path} holds fewer than two frames. Give a longer recording.")
    if np.ptp(trajectory.times) > _MAX_STEPS * trajectory.step:
        raise KinegraphError(f"The times in {path} span more than {_MAX_STEPS:,} frames. Correct them, or give a part.")
    return trajectory


def _read(path: Path, mapping: Path | None) -> Trajectory:
    suffix = path.suffix.lower()
    if (path / "joints.csv").is_file():
        return _table(path / "joints.csv")
    if storage_files(path):
        return _bag(path)
    if path.is_dir():
        raise KinegraphError(f"{path} holds neither joints.csv nor a bag. Name what `track` or `run --record` wrote.")
    if suffix in SUFFIXES:
        return _motion(path, mapping)
    if suffix in (".trc", ".c3d"):
        markers = read_trc(path) if suffix == ".trc" else read_c3d(path)
        return _named(path, markers.names, markers.times, markers.points)
    return _table(path)


def _named(path: Path, names: Sequence[str], times: Floats, points: Floats) -> Trajectory:
    try:
        centres, derived = joint_centres(names, points)
    except ValueError as error:
        raise KinegraphError(f"{path} {error}.") from error
    parts = ", ".join(dict.fromkeys(f"{joint.partition('_')[2]}s" for joint in derived))
    note = f"The {parts} are derived from markers on the skin, and may be off by a few centimetres."
    return Trajectory(times, centres, (note,) * bool(derived))


def _table(path: Path) -> Trajectory:
    names, times, points = read_points(path)
    trajectory = _named(path, names, times, points)
    seen = trajectory.points[trajectory.complete]
    if not len(seen):
        return trajectory
    limbs = seen[:, indices("shoulder", "hip", "knee")] - seen[:, indices("hip", "knee", "ankle")]
    span = np.median(np.linalg.norm(limbs, axis=-1).sum(axis=1)) / 2
    for unit, metres in _TABLE_UNITS.items():
        if _SPANS[0] < span * metres < _SPANS[1]:
            trajectory = _named(path, names, times, points * metres)
            return replace(trajectory, notes=(*trajectory.notes, f"By the size of the body, it is read as {unit}."))
    return trajectory


def _bag(path: Path) -> Trajectory:
    try:
        return read_recorded(path)
    except KinegraphError:
        names, times, points = read_tf(path)
        if not names:
            raise
    trajectory = _named(path, names, times, points)
    return replace(trajectory, notes=(*trajectory.notes, "The joints are the frames on /tf, timed from the first."))


def _motion(path: Path, mapping: Path | None) -> Trajectory:
    """The file's own joints, with its own bone lengths."""
    motion = import_motion(path, mapping)
    found, source, (unit, metres, _) = motion.retargeted, motion.source, motion.unit
    if stated := mapping_for(path, mapping).unit:
        unit, metres = f"{stated:g} m", stated
    positions = source.world_frames()[0][[found.joints[joint] for joint in JOINTS]].swapaxes(0, 1)
    points = metres * positions @ found.to_world.T
    points[: motion.first] = np.nan
    facts = [f"Read with {found.up} up and the unit {unit}", *motion.notes]
    if motion.first:
        facts.append(f"the first {motion.first} of its frames left out, as an added pose or a glitch")
    return Trajectory(np.arange(len(points)) / source.fps, points, ("; ".join(facts) + ".",))
