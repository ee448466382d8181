"""Writes joints.csv: the joints' world positions and sigmas, one row for each frame set."""

import math
from collections.abc import Sequence
from pathlib import Path

from kinegraph_core.body.hands import GRIP_NAMES, grips_of
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.runtime.storage import atomic_path

SIGMA_COLUMNS = tuple(f"{joint}_sigma" for joint in JOINT_NAMES)
_POSITION_COLUMNS = tuple(f"{joint}_{axis}" for joint in JOINT_NAMES for axis in "xyz")
COLUMNS = ("time", *_POSITION_COLUMNS, "confidence", "bridged", *SIGMA_COLUMNS)


def write_joints_csv(
    path: Path, times: Sequence[float], frames: Sequence[SkeletonFrame | None], *, grips: bool = False
) -> None:
    """Write a row for each time in seconds, atomically. Where the frame is None, the row holds the time alone."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        print(*COLUMNS, *(GRIP_NAMES if grips else ()), sep=",", file=file)
        for time, frame in zip(times, frames, strict=True):
            cells = [""] * (len(COLUMNS) - 1) if frame is None else _cells(frame)
            if grips:
                values = grips_of(frame.hands if frame else None)
                cells += ["" if math.isnan(grip) else f"{grip:.3f}" for grip in values]
            print(",".join([f"{time:.6f}", *cells]), file=file)


def _cells(frame: SkeletonFrame) -> list[str]:
    positions = joint_positions(frame.body, frame.pose).ravel()
    sigmas = [""] * len(SIGMA_COLUMNS) if frame.sigmas is None else map("{:.4f}".format, frame.sigmas.tolist())
    return [*map("{:.5f}".format, positions.tolist()), f"{frame.confidence:.3f}", str(int(frame.bridged)), *sigmas]
