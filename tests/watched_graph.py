"""A live graph in real processes, heard from outside, for tests and benchmarks that do it harm. Linux only."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from kinegraph_core.formats.png import write_png
from kinegraph_ros.messages.cdr import CdrReader
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport.environment import node_environment
from silhouette_node.background.model import median_image, read_empty_scene

SECOND = 10**9
# Seconds; enough to compile every kernel on a busy machine.
PATIENCE = 240
MODULES = {"recorder": "kinegraph_ros.recorder", "clip_solver": "kinegraph.clip_node"}
RUN = (sys.executable, "-m", "kinegraph", "run", "--viewer", "none")


@contextmanager
def looped_cameras(take, names, folder, *, clock=False):
    """Writes `rig.toml` and its backgrounds into the folder, and yields a function that commands the drivers."""
    cameras = "".join(f'[[camera]]\nname = "{name}"\ntopic = "/drivers/{name}"\n' for name in names)
    (folder / "rig.toml").write_text(
        f"calibration = {json.dumps(str(take.absolute() / 'calibration.toml'))}\n{cameras}"
    )
    for name in names:
        empty = read_empty_scene(next((take / "background").glob(f"{name}.*")))
        write_png(folder / "rig-background" / f"{name}.png", median_image(empty))
    script = Path(__file__).with_name("looped_cameras.py")
    command = [sys.executable, script, take, ",".join(names), *["clock"] * clock]
    environment = {**os.environ, **node_environment(1 << 20)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:

        def tell(line):
            os.write(process.stdin.fileno(), f"{line}\n".encode())
            return int(process.stdout.readline())

        assert process.stdout.readline() == b"ready\n"
        yield tell


class WatchedGraph:
    """Gathers `poses` from /tf and each node's `reports` from /diagnostics. Their `at` is the time of arrival."""

    def __init__(self, process, node, log):
        self.process, self.node, self.log = process, node, log
        self.poses, self.reports = [], defaultdict(list)
        node.create_subscription(tf_message_type(), "/tf", self._on_tf, 1000, raw=True)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _on_tf(self, data):
        reader, numbers = CdrReader(data), []
        for _ in range(reader.unpack("I")[0]):
            (stamp, _), _ = reader.header(), reader.string()
            numbers.append(reader.unpack("d" * 7))
        finite = bool(np.isfinite(numbers).all())
        self.poses.append(SimpleNamespace(at=time.time(), stamp=stamp, finite=finite, pelvis=numbers[0][:3]))

    def _on_diagnostics(self, message):
        stamp = message.header.stamp.sec * SECOND + message.header.stamp.nanosec
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            report = SimpleNamespace(at=time.time(), stamp=stamp, message=status.message, **values)
            self.reports[status.name.rpartition("/")[2]].append(report)

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.02)
        return result

    def next_poses(self, count=1, where=lambda pose: True):
        start = len(self.poses)
        self.wait_for(lambda: sum(map(where, self.poses[start:])) >= count)
        return list(filter(where, self.poses[start:]))

    def next_report(self, name, where=lambda report: True):
        start = len(self.reports[name])
        return self.wait_for(lambda: next(filter(where, self.reports[name][start:]), None))

    def pid(self, name):
        """The process of one of this graph's nodes, if it is running."""
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
                module = MODULES.get(name, f"{name}.node")
                if parent == self.process.pid and module in (folder / "cmdline").read_text().split("\0"):
                    return int(folder.name)
        return None

    def kill(self, name):
        """Returns the successor's process."""
        os.kill(old := self.wait_for(lambda: self.pid(name)), signal.SIGKILL)
        return self.wait_for(lambda: (new := self.pid(name)) != old and new)

    @contextmanager
    def throttled(self, name):
        """Lets a node run for a tenth of the time, as if its machine were that much slower."""
        pid, done = self.pid(name), threading.Event()

        def throttle():
            while not done.wait(0.01):
                os.kill(pid, signal.SIGSTOP)
                time.sleep(0.09)
                os.kill(pid, signal.SIGCONT)

        (thread := threading.Thread(target=throttle)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@contextmanager
def watched_graph(command, folder):
    """Runs the command until the end of the block, and then interrupts it."""
    context, done = rclpy.Context(), threading.Event()
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    rclpy.init(context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("watcher", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)

    def spin():
        while not done.is_set():
            executor.spin_once(0.1)

    environment = {**os.environ, "ROS_LOG_DIR": str(folder / "log")}
    with (folder / "output").open("w") as log:
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=environment)
    graph = WatchedGraph(process, node, folder / "output")
    (thread := threading.Thread(target=spin)).start()
    try:
        yield graph
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()
        done.set()
        thread.join()
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown(context=context)
