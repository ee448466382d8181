"""The files of a target: robot.csv or character.glb."""

from collections.abc import Sequence
from pathlib import Path

from kinegraph.offline.resampling import at_even_rate, body_of
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import SkeletonFrame
from retargeter.config import CHARACTER_FILE, ROBOT_FILE
from retargeter.robot.retargeter import RobotRetargeter
from retargeter.robot.table import write_robot_csv
from retargeter.stage import RobotShapes, Target, follow
from viz.preview.robot import RobotParts


def write_target(
    folder: Path, target: Target, times: Sequence[float], rows: Sequence[SkeletonFrame | None], fps: float
) -> RobotParts | None:
    """For a robot, returns what gives its convex parts in each row, to draw."""
    if isinstance(target, RobotRetargeter):
        states = follow(target, times, rows)
        write_robot_csv(folder / ROBOT_FILE, target.tree.names, times, states)
        return RobotShapes(target, states)
    if any(rows):
        poses = at_even_rate(times, [row.pose if row else None for row in rows], fps)
        target.write(folder / CHARACTER_FILE, body_of(rows), poses, fps)
    return None


def check_not_replaced(target: Path | None, out: Path) -> None:
    if target and target.resolve() == (out / CHARACTER_FILE).resolve():
        raise KinegraphError(f"The result would replace the target {target}. Choose another --out.")
