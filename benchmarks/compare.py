"""Every method beside the peer, in one run; and how the cost of `fusion` grows.

    python benchmarks/compare.py [methods] [growth] [fast] [--takes salsa,walk] [--only fusion,lookup] [--keep-cache]
    python benchmarks/compare.py [rooms] [one_camera] [people] [robots]

The second line runs the scripts of those names. The peer follows one person and drives no robot,
so it is measured in the first two only.

PEER_PYTHON names an interpreter that has mediapipe 0.10.21.

CPU is that of the whole command; "at work" leaves out what the same command takes on three frames. The peer's is its
decoding and detection alone, from at most three cameras. Start-up is the wall time of the whole command on three
frames. Training is what the first such run takes longer, from a cache that holds only the library. The live figures are
for the first take, which `fast` plays at twice its rate.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from fusion import MOTIONS
from judging import SHARED, TAKES, kinegraph, score

from kinegraph_core.formats.calibration import read_calibration, write_calibration
from kinegraph_core.formats.video import probe_video, read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.registry import METHODS

THREE, SIX = "cam0,cam2,cam4", "cam0,cam1,cam2,cam3,cam4,cam5"
SCRIPTS = {"rooms": ["rooms"], "one_camera": [], "people": [], "robots": []}


class Setup(NamedTuple):
    method: str
    cameras: str
    keypoints: bool = False
    takes: tuple[str, ...] = ()
    """Its own, if it cannot use the others'."""

    @property
    def options(self) -> tuple[object, ...]:
        return (
            "--method",
            self.method,
            "--cameras",
            self.cameras,
            *MOTIONS,
            *(("--keypoints",) if self.keypoints else ()),
        )

    @property
    def peer_cameras(self) -> str:
        return THREE if self.cameras == SIX else self.cameras

    @property
    def figure(self) -> str:
        return "absolute_mm" if "," in self.cameras else "aligned_mm"


SETUPS = {
    "fusion": Setup("fusion", THREE),
    "fusion+keypoints": Setup("fusion", THREE, keypoints=True),
    "features": Setup("features", THREE),
    "voxels": Setup("voxels", SIX),
    "lookup": Setup("lookup", "cam0"),
    "guided": Setup("guided", "cam0", keypoints=True),
    "markers": Setup("markers", "cam0,cam1", takes=("boxing_markers",)),
}


def frames_of(take: Path) -> int:
    return probe_video(take / "cam0.mp4").frames


def copy_take(take: Path, out: Path, cameras: str, *, frames: int | None = None, height: int | None = None) -> Path:
    """A copy of the first frames; at another height, it is widened to 16:9 as well."""
    (out / "background").mkdir(parents=True)
    rig = read_calibration(take / "calibration.toml").select(cameras.split(","))
    size = (height * 16 // 9, height) if height else rig[0].size
    write_calibration(out / "calibration.toml", Rig(tuple(camera.resized(size) for camera in rig)))
    for name in (f"{folder}{camera}.mp4" for camera in rig.names for folder in ("", "background/")):
        with VideoWriter(out / name, size, probe_video(take / name).fps) as video:
            for _, image in islice(read_video(take / name), None if "/" in name else frames):
                video.write(cv2.resize(image, size, interpolation=cv2.INTER_CUBIC))
    return out


def sped_up(take: Path, out: Path, factor: int) -> Path:
    """The same images at a higher rate, so that the performer moves as much faster."""
    shutil.copytree(take / "background", out / "background", copy_function=shutil.copyfile)
    shutil.copyfile(take / "calibration.toml", out / "calibration.toml")
    for video in take.glob("*.mp4"):
        with av.open(video) as source, av.open(out / video.name, "w") as copy:
            stream = copy.add_stream_from_template(source.streams.video[0])
            for packet in (packet for packet in source.demux(video=0) if packet.size):
                packet.pts, packet.dts, packet.duration = (
                    (t or 0) // factor for t in (packet.pts, packet.dts, packet.duration)
                )
                packet.stream = stream
                copy.mux(packet)
    return out


def timed(*arguments: object) -> tuple[float, float]:
    """The wall time and the CPU time of a command. It may refuse in the end, as `markers` does without a T-pose."""
    start = time.monotonic()
    cpu = kinegraph(*arguments, may_refuse=True).cpu
    return time.monotonic() - start, cpu


def peer(takes: list[Path], setup: Setup, scratch: Path) -> tuple[float, float]:
    """Its error, and its CPU in milliseconds for each frame set."""
    errors, costs = [], []
    for take in takes:
        command = [os.environ["PEER_PYTHON"], SHARED / "tools/peer.py", take, setup.peer_cameras, scratch / "peer.csv"]
        report = json.loads(
            subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout.splitlines()[-1]
        )
        errors.append(score(scratch / "peer.csv", take)[setup.figure])
        costs.append(report["cpu_ms_per_frame_set"])
    return float(np.mean(errors)), float(np.average(costs, weights=list(map(frames_of, takes))))


def live(take: Path, setup: Setup) -> str:
    if METHODS[setup.method].whole_clip:
        return "none, as it solves the whole clip first"
    command = [sys.executable, Path(__file__).with_name("live.py"), take, *setup.options]
    report = json.loads(subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout)
    cpu = report["cpu_ms_per_frame_set"]
    shares = ", ".join(f"{node} {own / cpu['all']:.0%}" for node, own in cpu.items() if node != "all" and own)
    return (
        f"{report['fps']} fps, {report['lost_percent']}% lost, delay {report['delay_ms']['p50']} ms "
        f"(95%: {report['delay_ms']['p95']}), {report['peak_memory_mb']} MB; {cpu['all']} ms of CPU: {shares}"
    )


def methods(given: argparse.Namespace, scratch: Path) -> None:
    peers, out = {}, ("--out", scratch / "out")
    for name in given.only.split(","):
        setup = SETUPS[name]
        takes = [SHARED / "takes" / take for take in setup.takes or given.takes.split(",")]
        brief = copy_take(takes[0], scratch / name, setup.cameras, frames=3)
        (first, _), (start_up, idle) = (timed("track", brief, *out, *setup.options) for _ in range(2))
        errors, usages = [], []
        for take in takes:
            usages.append(kinegraph("track", take, *out, *setup.options))
            errors.append(score(scratch / "out/joints.csv", take)[setup.figure])
        cpu, at_work = (1000 * sum(one.cpu - less for one in usages) / sum(map(frames_of, takes)) for less in (0, idle))
        if setup.peer_cameras not in peers:
            peers[setup.peer_cameras] = peer(takes, setup, scratch)
        peer_error, peer_cpu = peers[setup.peer_cameras]
        print(
            f"{name}: {setup.figure} {np.mean(errors):.1f} (peer {peer_error:.1f});",
            f"{cpu:.1f} ms, 1/{peer_cpu / cpu:.1f} of the peer's {peer_cpu:.0f};",
            f"at work {at_work:.1f} ms, 1/{peer_cpu / at_work:.1f};",
            f"{max(usage.peak for usage in usages):.2f} GB; start-up {start_up:.1f} s;",
            f"training {max(first - start_up, 0):.0f} s\n    live: {live(takes[0], setup)}",
            flush=True,
        )


def growth(given: argparse.Namespace, scratch: Path) -> None:
    take = SHARED / "takes" / given.takes.split(",")[0]
    tenth = scratch / "tenth"
    tenth.mkdir()
    for clip in sorted((SHARED / "motions").rglob("*.bvh"))[::10]:
        shutil.copyfile(clip, tenth / clip.name)
    cases = {
        "2 cameras": (take, "cam0,cam2", MOTIONS),
        "3 cameras": (take, THREE, MOTIONS),
        "6 cameras": (take, SIX, MOTIONS),
        "3 cameras at 1080p": (copy_take(take, scratch / "large", THREE, height=1080), THREE, MOTIONS),
        "3 cameras, a tenth of the library": (take, THREE, ("--motions", tenth)),
    }
    kinegraph("track", SHARED / "takes/jump", "--out", scratch / "out", "--cameras", THREE, "--motions", tenth)
    for name, (source, cameras, motions) in cases.items():
        usage = kinegraph("track", source, "--out", scratch / "out", "--cameras", cameras, *motions)
        error = score(scratch / "out/joints.csv", take)["absolute_mm"]
        print(f"{name}: {1000 * usage.cpu / frames_of(take):.1f} ms, {usage.peak:.2f} GB, {error} mm", flush=True)


def fast(given: argparse.Namespace, scratch: Path) -> None:
    print(f"--help: {min(timed('--help')[0] for _ in range(3)):.2f} s")
    take = sped_up(SHARED / "takes" / given.takes.split(",")[0], scratch / "fast", 2)
    print(f"fusion at twice the rate: {live(take, SETUPS['fusion'])}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["methods", "growth", "fast", *SCRIPTS])
    parser.add_argument("--takes", default=",".join(TAKES))
    parser.add_argument("--only", default=",".join(SETUPS))
    parser.add_argument("--keep-cache", action="store_true", help="use the usual cache, and so train nothing twice")
    arguments = parser.parse_args()
    # An install has its modules compiled, and a checkout compiles them once.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        if not arguments.keep_cache:
            os.environ["KINEGRAPH_CACHE"] = str(Path(folder, "cache"))
        kinegraph("track", SHARED / "takes/jump", "--out", Path(folder, "out"), *SETUPS["fusion"].options)
        for part in arguments.parts:
            if part in SCRIPTS:
                subprocess.run([sys.executable, Path(__file__).with_name(f"{part}.py"), *SCRIPTS[part]], check=True)
            else:
                {"methods": methods, "growth": growth, "fast": fast}[part](arguments, Path(folder))
