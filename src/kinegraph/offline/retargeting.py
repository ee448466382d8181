"""`retarget`: puts a stored result on a robot or a character."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph.evaluation.table import read_table
from kinegraph.offline.results import JOINTS, MOTION, PREVIEW
from kinegraph.offline.targets import check_not_replaced, write_target
from kinegraph.quality.report import QUALITY, read_quality
from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import GRIP_NAMES, Hands
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.own_bvh import read_own_bvh
from kinegraph_core.formats.writing import check_writable, staged
from kinegraph_core.frames import NANOSECONDS, FrameSet, People, SkeletonFrame, Skeletons
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.importing import import_motion
from kinegraph_ros.bag_reading import read_people
from retargeter.config import CHARACTER_FILE, ROBOT_FILE, RetargeterConfig
from retargeter.robot.retargeter import RobotRetargeter
from retargeter.stage import create_target
from viz.preview.video import write_preview

_USUAL_RATE = 30.0


def retarget(result: Path, config: RetargeterConfig, out: Path, *, preview: bool = False) -> tuple[str, list[Path]]:
    """Returns what was matched in the target, and the files that were written."""
    if (result / QUALITY).is_file():
        config = replace(config, least_confidence=read_quality(result / QUALITY).least_confidence)
    target, results = create_target(config), read_result(result)
    if not any(one.main for one in results):
        raise KinegraphError(
            f"{result} holds no pose, so there is nothing to retarget. Track a take that shows a person."
        )
    names = [ROBOT_FILE if isinstance(target, RobotRetargeter) else CHARACTER_FILE, *[PREVIEW] * preview]
    check_writable([out / name for name in names])
    check_not_replaced(config.target, out)
    times = [one.stamp / NANOSECONDS for one in results]
    fps = round(1 / float(np.median(np.diff(times))), 2) if len(times) > 1 else _USUAL_RATE
    with staged(out) as folder:
        robot = write_target(folder, target, times, [one.main for one in results], fps)
        if preview:
            write_preview(folder / PREVIEW, Rig(()), fps, (FrameSet(one.stamp, ()) for one in results), results, robot)
    return target.matches, [out / name for name in names]


def read_result(path: Path) -> list[Skeletons]:
    """From a folder that `track` wrote, a bag, or a motion file."""
    if (path / JOINTS).is_file():
        return _from_folder(path)
    if path.suffix.lower() in (".bvh", ".amc"):
        body, poses, fps, first = _motion(path)
        stamps = np.rint((first + np.arange(len(poses))) / fps * NANOSECONDS).astype(int).tolist()
        return [
            People.of(stamp, SkeletonFrame(stamp, pose, body, 1.0)) for stamp, pose in zip(stamps, poses, strict=True)
        ]
    if not (path.suffix.lower() in (".mcap", ".db3") or (path.is_dir() and any(path.glob("*.mcap")))):
        what = "is no folder from `kinegraph track`, no bag and no BVH file" if path.exists() else "does not exist"
        raise KinegraphError(f"{path} {what}. Track a source first.")
    return read_people(path)


def _motion(path: Path) -> tuple[Body, Floats, float, int]:
    """The body, the poses, their rate, and the number of the first."""
    if path.suffix.lower() == ".bvh" and (own := read_own_bvh(path)):
        return *own, 0
    motion = import_motion(path)
    return STANDARD_BODY, motion.poses[motion.first :], motion.source.fps, motion.first


def _from_folder(folder: Path) -> list[Skeletons]:
    """The BVH has the angles, and the table has the times, the gaps, the confidences and the grips."""
    if not (folder / MOTION).is_file():
        raise KinegraphError(f"{folder} has no {MOTION}, which holds the joints' angles. Track the source again.")
    _, times, points, columns = read_table(folder / JOINTS, ("confidence", "bridged", *GRIP_NAMES))
    (body, poses, fps, _), results = _motion(folder / MOTION), []
    for time, seen, (confidence, bridged, *grips) in zip(
        times, np.isfinite(points).sum(axis=(1, 2)), columns, strict=True
    ):
        stamp, pose = round(time * NANOSECONDS), poses[min(round((time - times[0]) * fps), len(poses) - 1)]
        hands = Hands(np.array(grips), np.full(2, np.nan), np.zeros(2, bool))
        frame = SkeletonFrame(stamp, pose, body, np.nan_to_num(confidence, nan=1.0), bridged=bridged == 1, hands=hands)
        results.append(People.of(stamp, frame if seen else None))
    return results
