"""Writes joints.csv: the joints' world positions, one row for each frame set."""

from collections.abc import Sequence
from pathlib import Path

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.runtime.storage import atomic_path

COLUMNS = ("time", *(f"{joint}_{axis}" for joint in JOINT_NAMES for axis in "xyz"), "confidence", "bridged")


def write_joints_csv(path: Path, times: Sequence[float], frames: Sequence[SkeletonFrame | None]) -> None:
    """Write a row for each time in seconds, atomically. Where the frame is None, the row holds the time alone."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        print(*COLUMNS, sep=",", file=file)
        for time, frame in zip(times, frames, strict=True):
            cells = [""] * (len(COLUMNS) - 1) if frame is None else _cells(frame)
            print(",".join([f"{time:.6f}", *cells]), file=file)


def _cells(frame: SkeletonFrame) -> list[str]:
    positions = joint_positions(frame.body, frame.pose).ravel()
    return [*map("{:.5f}".format, positions.tolist()), f"{frame.confidence:.3f}", str(int(frame.bridged))]
