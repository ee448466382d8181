"""Lost frames, delay, CPU time and memory of the live graph, for any method.

    python benchmarks/live.py SOURCE [--score] [any options of `kinegraph run`]

It runs `kinegraph run --viewer none` and listens from outside. Delay runs from a frame set's stamp, which is when its
decoded images are due to be sent, to the arrival of its /tf. Memory is the proportional set size of all the graph's
processes, so shared libraries and shared memory count once. A frame set is lost if it gives no result,
with or without a pose, or if camera_sync skips it for being late. With --target, the delay ends at the robot's /tf.
Linux only.

With --score, the graph also records a bag, whose poses are scored against the take's truth, or with several people
against its truth_<n>.csv. The recorder costs CPU too, so take the other figures from a run without it.
"""

import argparse
import json
import os
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from judging import score, score_people, score_trust, truth_file
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2

from kinegraph_core.formats.joints_csv import write_joints_csv
from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros import names
from kinegraph_ros.bag_reading import read_people, read_skeleton_frames
from kinegraph_ros.messages.cdr import stamp_of
from kinegraph_ros.records import END, SEQUENCE, decode_record
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport.environment import node_environment

# Seconds. Reading a process's memory map takes milliseconds, from the cores that are being measured.
SAMPLE_PERIOD = 2.0
# Seconds to listen on after the graph has ended, for the reports that are still queued.
LAST_REPORTS = 0.5


class Listener(Node):
    """Notes when each frame set was stamped, and when its transforms came."""

    def __init__(self) -> None:
        super().__init__("live_benchmark", start_parameter_services=False)
        self.stamps: list[int] = []
        self.arrivals: dict[int, int] = {}
        self.lost: dict[str, int] = {}
        self.results: set[int] = set()
        self.sent, self.playing = 0, False
        deep = QoSProfile(depth=1000)
        self.create_subscription(PointCloud2, f"{names.NAMESPACE}/{names.FRAME_SET}", self._on_set, deep, raw=True)
        self.create_subscription(PointCloud2, f"{names.NAMESPACE}/{names.SKELETON}", self._on_result, deep, raw=True)
        self.create_subscription(tf_message_type(), names.TF, self._on_tf, deep, raw=True)
        self.create_subscription(DiagnosticArray, names.DIAGNOSTICS, self._on_diagnostics, deep)
        self.create_timer(0.2, lambda: None)

    def _on_set(self, data: bytes) -> None:
        record = decode_record(data)
        self.playing = END not in record
        # The sequence also counts those that were sent before this node had been discovered.
        self.sent = round(record.number(SEQUENCE)) + self.playing
        if self.playing:
            self.stamps.append(record.stamp)

    def _on_result(self, data: bytes) -> None:
        self.results.add(stamp_of(data))

    def _on_tf(self, data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", data, 8)
        self.arrivals[seconds * NANOSECONDS + nanoseconds] = time.time_ns()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.startswith(names.NAMESPACE):
                node, values = status.name.rpartition("/")[2], {pair.key: pair.value for pair in status.values}
                self.lost[node] = int(values["lost"])

    def lost_percent(self) -> float:
        """Counted by stamps, from the first frame set for which both topics had been discovered."""
        first = min(self.results, default=0)
        sent, skipped = {stamp for stamp in self.stamps if stamp >= first}, self.lost.get("camera_sync", 0)
        return round(100 * (len(sent - self.results) + skipped) / (len(sent) + skipped), 2)


def sample(parent: int) -> dict[str, tuple[float, float]]:
    """CPU seconds so far and megabytes, for the process and each of its children."""
    usage = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            stat = (folder / "stat").read_text().rpartition(")")[2].split()
            if parent not in (int(folder.name), int(stat[1])):
                continue
            words = (folder / "cmdline").read_text().split("\0")
            memory = (folder / "smaps_rollup").read_text().split()
        except OSError:
            continue
        if "Pss:" in memory:
            name = words[words.index("-m") + 1] if "-m" in words else Path(words[0]).name
            seconds = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
            usage[name.removesuffix(".node")] = (seconds, int(memory[memory.index("Pss:") + 1]) / 1024)
    return usage


def measure(options: list[str]) -> dict[str, object]:
    started = time.time_ns()
    graph = subprocess.Popen([sys.executable, "-m", "kinegraph", "run", "--viewer", "none", *options])
    os.environ.update(node_environment())
    rclpy.init()
    listener, executor = Listener(), SingleThreadedExecutor()
    executor.add_node(listener)
    samples, sampled_at = [], 0.0
    try:
        while graph.poll() is None:
            executor.spin_once()
            if listener.playing and time.monotonic() - sampled_at > SAMPLE_PERIOD:
                sampled_at = time.monotonic()
                samples.append((len(listener.stamps), sample(graph.pid)))
        deadline = time.monotonic() + LAST_REPORTS
        while time.monotonic() < deadline:
            executor.spin_once()
    finally:
        graph.terminate()
        graph.wait()
    if graph.returncode:
        sys.exit(graph.returncode)
    if len(samples) < 2 or not listener.arrivals:
        sys.exit(f"Nothing to measure. Use a take of more than {SAMPLE_PERIOD:g} s, with somebody in view.")

    stamps, (first_count, first), (last_count, last) = listener.stamps, samples[0], samples[-1]
    delays = np.array([arrival - stamp for stamp, arrival in listener.arrivals.items()]) / 1e6
    cpu = {name: 1e3 * (last[name][0] - first[name][0]) / (last_count - first_count) for name in last}
    return {
        "frame_sets": listener.sent,
        "fps": round((len(stamps) - 1) * NANOSECONDS / (stamps[-1] - stamps[0]), 1),
        "lost_percent": listener.lost_percent(),
        "lost_by_node": listener.lost,
        "without_tf_percent": round(100 * len(set(stamps) - set(listener.arrivals)) / len(stamps), 2),
        "delay_ms": {f"p{share}": round(float(np.percentile(delays, share)), 1) for share in (50, 95, 100)},
        "first_tf_s": round((min(listener.arrivals.values()) - started) / NANOSECONDS, 1),
        "cpu_ms_per_frame_set": {name: round(value, 1) for name, value in {**cpu, "all": sum(cpu.values())}.items()},
        "memory_mb": {name: round(memory) for name, (_, memory) in last.items()},
        "peak_memory_mb": round(max(sum(memory for _, memory in usage.values()) for _, usage in samples)),
        "load_average": round(os.getloadavg()[0], 1),
    }


def score_everybody(bag: Path, take: Path) -> dict[str, float]:
    results = read_people(bag)
    times = [one.stamp / NANOSECONDS for one in results]
    with tempfile.TemporaryDirectory() as folder:
        for person in {frame.person for one in results for frame in one.entries}:
            (own := Path(folder, "people", str(person))).mkdir(parents=True)
            write_joints_csv(own / "joints.csv", times, [one.entry_of(person) for one in results])
        return score_people(Path(folder), take)


def score_bag(bag: Path, take: Path) -> dict[str, float]:
    if any(take.glob("truth_[0-9]*.csv")) or any(take.glob("reference_[0-9]*.csv")):
        return score_everybody(bag, take)
    frames, stamps = read_skeleton_frames(bag)
    by_stamp = {frame.stamp: frame for frame in frames}
    with tempfile.TemporaryDirectory() as folder:
        joints = Path(folder, "joints.csv")
        write_joints_csv(joints, [stamp / NANOSECONDS for stamp in stamps], [by_stamp.get(stamp) for stamp in stamps])
        return score(joints, take) | score_trust(joints, take) | wrist_velocity_errors(bag, take)


def wrist_velocity_errors(bag: Path, take: Path) -> dict[str, float]:
    """The medians in m/s, against central differences of the truth: of the wrists' odometry, and of `body`."""
    truth, origin, errors = np.genfromtxt(truth_file(take), delimiter=",", names=True), 0, defaultdict(list)
    velocities = {
        wrist: np.gradient(np.column_stack([truth[f"{wrist}_{axis}"] for axis in "xyz"]), truth["time"], axis=0)
        for wrist in ("left_wrist", "right_wrist")
    }
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            if (leaf := connection.topic.removeprefix(f"{names.NAMESPACE}/")) not in (*velocities, "body", "frame_set"):
                continue
            message, origin = reader.deserialize(data, connection.msgtype), origin or stamp_of(data)
            row = np.abs(truth["time"] - (stamp_of(data) - origin) / NANOSECONDS).argmin()
            for wrist, true in velocities.items():
                if leaf == "body":
                    v = message.twist[message.joint_names.index(wrist)].linear
                    errors["body_wrist_velocity_m_s"].append(np.linalg.norm((v.x, v.y, v.z) - true[row]))
                elif leaf == wrist:
                    q, v = message.pose.pose.orientation, message.twist.twist.linear
                    found = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply([v.x, v.y, v.z])
                    errors["wrist_velocity_m_s"].append(np.linalg.norm(found - true[row]))
    return {name: round(float(np.nanmedian(values)), 3) for name, values in errors.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("source")
    parser.add_argument("--score", action="store_true")
    parser.add_argument("--record", type=Path, metavar="BAG", help="keep the bag here")
    given, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        bag = given.record or Path(folder, "bag")
        report = measure([given.source, *options, *(["--record", str(bag)] if given.score or given.record else [])])
        if given.score:
            report["score"] = score_bag(bag, Path(given.source))
    print(json.dumps(report, indent=2))


if __name__ == "__main__":
    main()
