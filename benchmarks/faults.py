"""How many seconds the live graph takes to notice a fault, and to get over it.

    python benchmarks/faults.py TAKE [--cameras cam0,cam2,cam4] [--launch ros2] [any options of `kinegraph run`]

Another process plays the take on camera topics. One camera is silenced; each node is killed with SIGKILL in turn; the
light is changed; and pose_estimator is slowed tenfold. After a kill, `working` is the time until the node reports
frames again, and `poses` until the first /tf of an image that was taken after the kill. `--launch` names the `ros2`
command, to use the launch file in place of `run`; further options are then launch arguments. Linux only.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from kinegraph_ros.transport.shared_memory_cleanup import shared_memory_in_use  # noqa: E402
from watched_graph import RUN, SECOND, looped_cameras, watched_graph  # noqa: E402

OVERLOAD_PERIOD = 3.0


def silence_a_camera(graph, tell, camera):
    muted = tell("mute 1") / SECOND
    warned = graph.next_report("camera_sync", lambda report: camera in report.message).at
    meanwhile = sum(pose.stamp / SECOND > muted for pose in graph.poses)
    unmuted = tell("mute 0") / SECOND
    joined = graph.next_report("camera_sync", lambda report: camera not in report.message).at
    print(f"silent camera    diagnostic {warned - muted:.1f} s, {meanwhile} poses meanwhile", end=", ")
    print(f"warning withdrawn {joined - unmuted:.1f} s after its return")


def kill(graph, name):
    graph.next_poses(30)
    killed = time.time()
    graph.kill(name)
    working = graph.next_report(name, lambda report: report.at > killed + 0.5 and int(report.frames)).at
    posed = graph.wait_for(lambda: next((p.at for p in graph.poses if p.stamp / SECOND > killed + 0.2), None))
    print(f"{name:16} poses {posed - killed:.1f} s, working {working - killed:.1f} s", flush=True)


def change_light(graph, tell, command):
    changed = tell(command) / SECOND
    time.sleep(6)
    stamps = [pose.stamp / SECOND for pose in graph.poses if pose.stamp / SECOND > changed]
    print(f"{command:16} longest gap in 6 s {np.diff([changed, *stamps, time.time()]).max():.1f} s")


def overload(graph):
    start = time.time()
    with graph.throttled("pose_estimator"):
        time.sleep(4 * OVERLOAD_PERIOD)
    times, delays = np.array([(pose.at - start, pose.at - pose.stamp / SECOND) for pose in graph.poses]).T
    periods = [delays[times // OVERLOAD_PERIOD == number] for number in range(4)]
    print("overload         delay by period", ", ".join(f"{np.median(one):.2f} s" for one in periods if len(one)))


def main(take, cameras, launch, options, folder):
    rig, bag, used = folder / "rig.toml", folder / "bag", set()
    command = [*RUN, rig, "--record", bag]
    if launch:
        file = ROOT / "launch" / "kinegraph.launch.py"
        command = [launch, "launch", file, f"source:={rig}", f"record:={bag}", "viewer:=none"]
    with looped_cameras(take, cameras, folder) as tell, watched_graph([*command, *options], folder) as graph:
        graph.next_poses(60)
        silence_a_camera(graph, tell, cameras[-1])
        for name in sorted(graph.reports):
            used |= shared_memory_in_use(graph.pid(name))
            kill(graph, name)
        overload(graph)
        for light in ("light 0.5", "side_light 0.3", "light 1"):
            change_light(graph, tell, light)
    print("left in /dev/shm", sorted(name for name in used if Path("/dev/shm", name).exists()))
    print("/tf with NaN    ", sum(not pose.finite for pose in graph.poses), "of", len(graph.poses))
    print("load average    ", round(os.getloadavg()[0], 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("take", type=Path)
    parser.add_argument("--cameras", default="cam0,cam2,cam4")
    parser.add_argument("--launch", metavar="ROS2")
    given, others = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.take, given.cameras.split(","), given.launch, others, Path(scratch))
