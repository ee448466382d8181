"""Pairs the people of a result with several truths, one to one."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from kinegraph.evaluation.comparison import Comparison, Matching, compare
from kinegraph.evaluation.reading import read_trajectory
from kinegraph.evaluation.trajectory import JOINTS, Trajectory
from kinegraph.offline.results import person_folders
from kinegraph.quality.report import QUALITY, read_quality
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import storage_files
from kinegraph_core.frames import MAIN_PERSON, NANOSECONDS
from kinegraph_ros.bag_reading import read_people

# A pose that is this many millimetres from a truth is somebody else's, and counts as no pose in the pairing.
_SOMEBODY_ELSE_MM = 1000.0

_log = logging.getLogger(__name__)


def truth_files(paths: Sequence[Path]) -> list[Path]:
    """A take's folder stands for its files truth_<n>.csv, or its truth.csv."""
    files = []
    for path in paths:
        numbered = [one for one in path.glob("truth*.csv") if re.fullmatch(r"truth_\d+", one.stem)]
        files += sorted(numbered, key=lambda one: int(one.stem[6:])) or list(path.glob("truth.csv")) or [path]
    return files


def read_everybody(result: Path) -> dict[int, Trajectory]:
    """By ID. A result that does not tell people apart holds one."""
    folders, only = person_folders(result), MAIN_PERSON
    if (result / QUALITY).is_file():
        current = [one.id for one in read_quality(result / QUALITY).people]
        for person in folders.keys() - current:
            _log.warning("%s is from an earlier run, and is left out.", folders[person])
        # One person's poses are all in the main files, which a later run without --people replaces as well.
        folders = {person: own for person, own in folders.items() if person in current and len(current) > 1}
        only = current[0] if current else only
    if folders:
        return {person: read_trajectory(folder) for person, folder in folders.items()}
    whole = read_trajectory(result)
    # A bag of another system has only TF frames, which `whole` holds.
    with suppress(KinegraphError):
        if not (result / "joints.csv").is_file() and storage_files(result) and len(people := _in_bag(result)) > 1:
            return people
    return {only: whole}


def _in_bag(bag: Path) -> dict[int, Trajectory]:
    results = read_people(bag)
    points: dict[int, np.ndarray] = {}
    for row, skeletons in enumerate(results):
        for frame in skeletons.entries:
            if frame.person not in points:
                points[frame.person] = np.full((len(results), len(JOINTS), 3), np.nan)
            points[frame.person][row] = joint_positions(frame.body, frame.pose)[LIMB_JOINTS]
    times, rows = np.unique([one.stamp / NANOSECONDS for one in results], return_index=True)
    return {person: Trajectory(times, own[rows]) for person, own in sorted(points.items())}


def pair(
    people: dict[int, Trajectory], truths: Sequence[Trajectory], matching: Matching
) -> list[tuple[int | None, Comparison]]:
    """For each truth, its person's ID and their comparison. A truth that nobody follows has None, and no coverage."""
    ids, candidates, errors = list(people), {}, []
    gains = np.zeros((len(truths), len(ids)))
    for row, column in np.ndindex(gains.shape):
        try:
            candidates[row, column] = one = compare(f"Person {ids[column]}", people[ids[column]], truths[row], matching)
        except KinegraphError as error:
            errors.append(error)
            continue
        gains[row, column] = np.nansum((_SOMEBODY_ELSE_MM - one.measures["absolute_mm"].over_time).clip(0))
    if not candidates:
        raise errors[0]
    chosen = {row: column for row, column in zip(*linear_sum_assignment(-gains), strict=True) if gains[row, column]}
    pairs: list[tuple[int | None, Comparison]] = []
    for row, truth in enumerate(truths):
        if row in chosen:
            pairs.append((ids[chosen[row]], candidates[row, chosen[row]]))
            continue
        nobody = compare("", Trajectory(truth.times, np.full_like(truth.points, np.nan)), truth, Matching())
        note = "Nobody is left who comes within a metre of this truth. Track with --people all, or see --align."
        pairs.append((None, replace(nobody, notes=(note,))))
    return pairs
