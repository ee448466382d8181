"""Retargets three takes to each robot, and judges robot.csv with yourdfpy's kinematics.

    python benchmarks/robots.py [RESULTS]

RESULTS holds a folder from `track` for each take. Without it the takes are tracked first.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yourdfpy
from judging import SHARED, kinegraph
from scipy.spatial.transform import Rotation

from kinegraph.offline.retargeting import read_result
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_INDEX
from retargeter.config import RetargeterConfig
from retargeter.robot.table import write_robot_csv
from retargeter.stage import create_target, follow

BONES = (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
G1 = ("shoulder_roll", "elbow", "wrist_pitch", "hip_roll", "knee", "ankle_pitch")
NAO = ("{}Bicep", "{}ForeArm", "{}_wrist", "{}Thigh", "{}Tibia", "{}AnklePitch")
PARTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
# Each humanoid's link for a side and a part, its foot, and points of the sole in the foot's frame.
HUMANOIDS = {
    "unitree_g1": (
        lambda side, part: f"{side}_{G1[PARTS.index(part)]}_link",
        "{}_ankle_roll_link".format,
        [(x, y, -0.035) for x in (-0.05, 0.12) for y in (-0.025, 0.025)],
    ),
    "nao": (
        lambda side, part: NAO[PARTS.index(part)].format(side[0] if part == "wrist" else side[0].upper()),
        lambda side: f"{side[0]}_sole",
        [(0.0, 0.0, 0.0)],
    ),
}


def link_poses(urdf, table):
    poses = {link: [] for link in urdf.link_map}
    for row in table:
        urdf.update_cfg({name: row[name] for name in urdf.actuated_joint_names})
        base = np.eye(4)
        base[:3, 3] = [row[f"base_{axis}"] for axis in "xyz"]
        base[:3, :3] = Rotation.from_quat([row[f"base_q{axis}"] for axis in "xyzw"]).as_matrix()
        for link, own in poses.items():
            own.append(base @ urdf.get_transform(link))
    return {link: np.array(own) for link, own in poses.items()}


def broken_limits(urdf, table):
    count = 0
    for name in table.dtype.names[8:]:
        limit, values = urdf.joint_map[name].limit, table[name]
        if limit and urdf.joint_map[name].type != "continuous":
            count += np.sum((values < limit.lower) | (values > limit.upper))
        if limit and limit.velocity:
            count += np.sum(np.abs(np.diff(values) / np.diff(table["time"])) > limit.velocity)
    return count


def judge_humanoid(name, poses, joints, times):
    (link, foot, sole), angles, slides, lowest = HUMANOIDS[name], [], [], []
    for side in ("left", "right"):
        for start, end in BONES:
            own = (poses[link(side, end)] - poses[link(side, start)])[:, :3, 3]
            seen = joints[:, JOINT_INDEX[f"{side}_{end}"]] - joints[:, JOINT_INDEX[f"{side}_{start}"]]
            angles.append(np.arctan2(np.linalg.norm(np.cross(own, seen), axis=1), (own * seen).sum(axis=1)).mean())
        ankle = joints[:, JOINT_INDEX[f"{side}_ankle"]]
        planted = (np.linalg.norm(np.diff(ankle, axis=0), axis=1) / np.diff(times) < 0.1) & (ankle[1:, 2] < 0.15)
        steps = np.diff(poses[foot(side)][:, :2, 3], axis=0)
        slides += list((np.linalg.norm(steps, axis=1) / np.diff(times))[planted])
        lowest.append((poses[foot(side)] @ np.c_[sole, np.ones(len(sole))].T)[:, 2].min())
    return (
        f"segments {np.degrees(np.mean(angles)):.1f} degrees {np.degrees(angles).round()}, "
        f"slide {1000 * np.mean(slides):.1f} mm/s, sink {-1000 * min(lowest):.1f} mm"
    )


def main(results: Path, scratch: Path) -> None:
    for file in sorted(SHARED.glob("targets/*/*.urdf")):
        robot, urdf = create_target(RetargeterConfig(file)), yourdfpy.URDF.load(file, load_meshes=False)
        print(robot.matches)
        for take in ("salsa", "exercise", "walk"):
            if not (results / take).exists():
                kinegraph("track", SHARED / "takes" / take, "--cameras", "cam0,cam2,cam4", "--out", results / take)
            frames = [one.main for one in read_result(results / take)]
            times, start = [one.stamp / 1e9 for one in frames], time.process_time()
            states = follow(robot, times, frames)
            cost = 1000 * (time.process_time() - start) / len(frames)
            write_robot_csv(scratch / "robot.csv", robot.tree.names, times, states)
            table = np.genfromtxt(scratch / "robot.csv", delimiter=",", names=True)
            poses = link_poses(urdf, table)
            if file.parent.name in HUMANOIDS:
                joints = np.array([joint_positions(one.body, one.pose) for one in frames])
                figures = judge_humanoid(file.parent.name, poses, joints, times)
            else:
                misses = poses["panda_hand_tcp"][:, :3, 3] - [robot.follower.goals(one)[0] for one in frames]
                figures = f"hand {1000 * np.median(np.linalg.norm(misses, axis=1)):.1f} mm off at the median"
            print(f"    {take}: {cost:.2f} ms, {broken_limits(urdf, table)} limits broken, {figures}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1] if sys.argv[1:] else folder), Path(folder))
