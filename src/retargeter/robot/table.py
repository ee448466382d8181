"""Writes robot.csv."""

import csv
from collections.abc import Sequence
from pathlib import Path

from kinegraph_core.runtime.storage import atomic_path
from retargeter.robot.retargeter import RobotState

BASE_COLUMNS = tuple(f"base_{part}" for part in ("x", "y", "z", "qx", "qy", "qz", "qw"))


def write_robot_csv(
    path: Path, joints: Sequence[str], times: Sequence[float], states: Sequence[RobotState | None]
) -> None:
    """A row for each time in seconds, atomically. Before the first state, a row holds the time alone."""
    # A spreadsheet would take a name that begins so for a formula.
    titles = ["'" * name.startswith(("=", "+", "-", "@", "\t", "\r")) + name for name in joints]
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", *BASE_COLUMNS, *titles])
        for time, state in zip(times, states, strict=True):
            cells = [f"{value:.7f}" for value in (*state.base, *state.positions)] if state else [""] * (7 + len(joints))
            writer.writerow([f"{time:.6f}", *cells])
