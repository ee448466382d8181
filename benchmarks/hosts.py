"""Traffic, poses and accuracy of a rig on two camera hosts and a main one, with packet loss and a partition.

    sudo python benchmarks/hosts.py [TAKE] [--fps 30]

Each host is a network namespace. On the camera hosts, a driver plays the take's first seconds forwards and backwards as
image topics; a phase is one such cycle. Their ROS clocks are set wrong, which needs a C compiler.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import count, islice
from pathlib import Path
from typing import cast

import numpy as np
import rclpy
from judging import SHARED, score
from lossy_network import Switch, network
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Image, PointCloud2

from kinegraph_core.formats.joints_csv import write_joints_csv
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.messages.conversion import BodyKeeper, skeleton_from
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.records import END, decode_record
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.environment import node_environment

HOSTS = {"east": ("cam0", "cam2"), "west": ("cam3", "cam5")}
CLOCK_ERRORS = {"east": "+0.4", "west": "-90"}
SHARED_FILES = {"calibration": "calibration.toml", "background": "background"}
TAKE_FPS, FRAMES = 30, 300
CYCLE = 2 * FRAMES / TAKE_FPS
LOSS = 0.05
# Seconds. The long partition outlasts the 20 s after which DDS forgets a participant.
PARTITIONS, PATIENCE = (3.0, 25.0), 180.0


def frame_at(tick: int) -> int:
    return FRAMES - abs(tick % (2 * FRAMES) - FRAMES)


def drive(take: Path, host: str, fps: int) -> None:
    """Ticks follow the monotonic clock, which the hosts share as real cameras share the scene. Stamps do not."""
    os.environ.update(node_environment(4 << 20))
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, step = rclpy.create_node(f"{host}_driver"), TAKE_FPS // fps
    publishers = [node.create_publisher(Image, f"/{camera}/image_raw", qos.FRAMES) for camera in HOSTS[host]]
    clips = [[image for _, image in islice(read_video(take / f"{c}.mp4"), 0, FRAMES + 1, step)] for c in HOSTS[host]]
    for tick in count(int(time.monotonic() * fps) * step, step):
        if (wait := tick / TAKE_FPS - time.monotonic()) > -0.2:
            time.sleep(max(wait, 0))
            stamp = round(node.get_clock().now().nanoseconds + (tick / TAKE_FPS - time.monotonic()) * NANOSECONDS)
            for publisher, clip in zip(publishers, clips, strict=True):
                publisher.publish(encode_image(stamp, "", clip[frame_at(tick) // step], "bgr8"))


def listen(log: Path) -> None:
    os.environ.update(node_environment())
    rclpy.init()
    node = rclpy.create_node("listener")
    with log.open("a", buffering=1) as file:
        topic = f"{names.NAMESPACE}/{names.SKELETON}"
        node.create_subscription(
            PointCloud2,
            topic,
            lambda data: print(time.monotonic(), cast(bytes, data).hex(), file=file),
            qos.RESULTS,
            raw=True,
        )
        with suppress(ExternalShutdownException):
            rclpy.spin(node)


def poses(log: Path, since: float) -> list[tuple[float, float, SkeletonFrame]]:
    """The monotonic time and the arrival of each measured pose since then, and its frame."""
    found, bodies, shift = [], BodyKeeper(), time.monotonic() - time.time()
    for arrival, data in (line.split() for line in log.read_text().split("\n")[:-1]):
        if float(arrival) >= since and END not in (record := decode_record(bytes.fromhex(data))):
            frame = skeleton_from(record, bodies)
            if not frame.bridged and frame.stamp / NANOSECONDS + shift >= since:
                found.append((frame.stamp / NANOSECONDS + shift, float(arrival), frame))
    return found


def seconds_to_pose(log: Path) -> float:
    start = time.monotonic()
    while not (found := poses(log, start)):
        if time.monotonic() - start > PATIENCE:
            sys.exit("No poses came.")
        time.sleep(0.5)
    return round(found[0][1] - start, 2)


def phase(switch: Switch, take: Path, log: Path, fps: int) -> dict[str, object]:
    start, before = time.monotonic(), dict(switch.sent)
    time.sleep(CYCLE)
    traffic = {host: round((switch.sent[host] - before[host]) / CYCLE) for host in before}
    time.sleep(1)
    step, heard = TAKE_FPS // fps, poses(log, start)
    frames = {round(moment * fps) * step: frame for moment, _, frame in heard}
    ticks = [(int(start * fps) + 1 + index) * step for index in range(round(CYCLE * fps))]
    times = [index / fps for index in range(len(ticks))]
    header, *rows = (take / "truth.csv").read_text().splitlines()
    truth = [f"{moment:.6f},{rows[frame_at(t)].partition(',')[2]}" for moment, t in zip(times, ticks, strict=True)]
    (log.parent / "truth.csv").write_text("\n".join([header, *truth]))
    write_joints_csv(log.parent / "joints.csv", times, [frames.get(tick) for tick in ticks])
    delays = [1e3 * (arrival - moment) for moment, arrival, _ in heard]
    return {
        "bytes_per_second": traffic,
        "poses": f"{sum(tick in frames for tick in ticks)} of {len(ticks)}",
        "delay_ms": np.percentile(delays, (50, 95)).round().tolist(),
        "stamp_error_ms": round(1e3 * np.median([abs(m - round(m * fps) / fps) for m, _, _ in heard]), 1),
        "score": score(log.parent / "joints.csv", log.parent),
        "load_average": round(os.getloadavg()[0], 1),
    }


def measure(take: Path, fps: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rig, log = folder / "rig.toml", folder / "poses"
        lines = [f"{key} = {json.dumps(str(take / name))}" for key, name in SHARED_FILES.items()]
        for host, cameras in HOSTS.items():
            lines += [f'[[camera]]\nname = "{c}"\ntopic = "/{c}/image_raw"\nhost = "{host}"' for c in cameras]
        rig.write_text("\n".join(lines))
        log.touch()
        clock = folder / "wrong_clock.so"
        subprocess.run(["cc", "-shared", "-fPIC", "-o", clock, Path(__file__).with_name("wrong_clock.c")], check=True)
        switch = stack.enter_context(network(["main", *HOSTS]))

        def start(host: str, *words: object) -> None:
            variables = [f"LD_PRELOAD={clock}", f"CLOCK_ERROR={CLOCK_ERRORS[host]}"] if host in HOSTS else []
            command = [*switch.prefixes[host], "env", *variables, sys.executable, *map(str, words)]
            stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)

        start("main", __file__, "--listen", log)
        start("main", "-m", "kinegraph", "run", rig, "--discovery", "subnet", "--viewer", "none")
        for host in HOSTS:
            start(host, __file__, take, "--drive", host, "--fps", fps)
            start(host, "-m", "kinegraph", "host", rig, host, "--discovery", "subnet")
        print("first pose, s:", seconds_to_pose(log), flush=True)
        time.sleep(5)
        for name, loss, cut in (("no loss", 0, ()), (f"{LOSS:.0%} loss", LOSS, ()), ("west cut off", 0, ("west",))):
            switch.loss, switch.cut = loss, set(cut)
            print(f"{name}:", json.dumps(phase(switch, take, log, fps)), flush=True)
        for seconds in PARTITIONS:
            switch.cut = {"main"}
            time.sleep(seconds)
            switch.cut = set()
            print(f"first pose after a partition of {seconds:g} s, s:", seconds_to_pose(log), flush=True)
            time.sleep(3)
        print("healed:", json.dumps(phase(switch, take, log, fps)), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("take", type=Path, nargs="?", default=SHARED / "takes/salsa")
    parser.add_argument("--fps", type=int, choices=(10, 15, 30), default=30)
    parser.add_argument("--drive", help=argparse.SUPPRESS)
    parser.add_argument("--listen", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.drive:
        drive(given.take, given.drive, given.fps)
    elif given.listen:
        listen(given.listen)
    else:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        measure(given.take.resolve(), given.fps)
