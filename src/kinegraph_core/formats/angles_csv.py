"""Writes angles.csv: anatomical joint angles in degrees, one row for each frame set."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.joint_angles import joint_angles
from kinegraph_core.runtime.storage import atomic_path


def write_angles_csv(path: Path, times: Sequence[float], poses: Sequence[Floats | None]) -> None:
    """Write a row for each time in seconds, atomically. Where the pose is None, the row holds the time alone."""
    angles = joint_angles(np.array([pose for pose in poses if pose is not None]))
    rows = iter(np.column_stack(list(angles.values())).round(3) + 0.0)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        print("time", *angles, sep=",", file=file)
        for time, pose in zip(times, poses, strict=True):
            cells = [""] * len(angles) if pose is None else [f"{value:.3f}" for value in next(rows)]
            print(f"{time:.6f}", *cells, sep=",", file=file)
