"""`track` with no options in the lived-in rooms and on the filmed takes: accuracy, honesty, warnings and CPU.

    python benchmarks/rooms.py [rooms] [filmed] [--only bench,desk]

If PEER_PYTHON names an interpreter that has mediapipe 0.10.21, the peer runs on the rooms too.

CPU is in milliseconds for each frame set, and is that of the whole command; "at work" leaves out what the same command
takes on three frames. The peer's is its decoding and detection alone.
"""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from compare import Setup, copy_take, frames_of, peer
from judging import SHARED, kinegraph, score, score_trust

from kinegraph.quality.report import QUALITY, read_quality

ROOMS = ("everyday", "black", "coat", "bench", "robot", "webcams", "close", "carry", "floor", "changes", "unprepared")
CAMERAS = "cam0,cam1,cam2"
FILMED = ("phones_walk", "phones_jump", "desk", "hall", "balancing_no_background", "turning", "balancing", "seated")
ALSO_WITH_KEYPOINTS = ("turning", "balancing", "seated")
# The man in phones_walk stands still for this many seconds.
STANDING = 1.5


def print_row(title: str, figures: dict[str, float]) -> None:
    print(f"{title:28}", ", ".join(f"{name} {value:.4g}" for name, value in figures.items()), flush=True)


def doubts(out: Path) -> dict[str, float]:
    """`track` prints the warnings themselves, above their take's row."""
    return {"warnings": len(read_quality(out / QUALITY).warnings)}


def rooms(only: list[str], scratch: Path) -> None:
    if not (names := [name for name in ROOMS if name in only]):
        return
    out, rows = scratch / "out", []
    brief = copy_take(SHARED / "rooms/everyday", scratch / "brief", CAMERAS, frames=3)
    # The first run compiles what the others then load.
    kinegraph("track", SHARED / "rooms" / names[0], "--out", out)
    idle = min(kinegraph("track", brief, "--out", out).cpu for _ in range(2))
    for name in names:
        take = SHARED / "rooms" / name
        cpu, frames = kinegraph("track", take, "--out", out).cpu, frames_of(take)
        accuracy = score(out / "joints.csv", take)
        row = {figure: accuracy.get(figure, np.nan) for figure in ("absolute_mm", "coverage")}
        row |= score_trust(out / "joints.csv", take) | doubts(out)
        row |= {"cpu": 1000 * cpu / frames, "at_work": 1000 * (cpu - idle) / frames}
        if os.environ.get("PEER_PYTHON"):
            row["peer_mm"], row["peer_cpu"] = peer([take], Setup("fusion", CAMERAS), scratch)
        rows.append(row)
        print_row(name, row)
    mean = {figure: float(np.mean([row.get(figure, np.nan) for row in rows])) for figure in rows[0]}
    print_row("mean", mean)
    if peer_cpu := mean.get("peer_cpu"):
        print(f"CPU: 1/{peer_cpu / mean['cpu']:.1f} of the peer's; at work 1/{peer_cpu / mean['at_work']:.1f}")


def standing_knees(out: Path) -> dict[str, float]:
    """Each knee's mean angle from straight while the man stands, in degrees."""
    angles = np.genfromtxt(out / "angles.csv", delimiter=",", names=True)
    standing = angles[angles["time"] < STANDING]
    return {f"{side}_knee_deg": np.nanmean(np.abs(standing[f"{side}_knee_flexion"])) for side in ("left", "right")}


def without_background(take: Path, copy: Path) -> Path:
    return shutil.copytree(take, copy, ignore=shutil.ignore_patterns("background"), copy_function=shutil.copyfile)


def filmed(only: list[str], scratch: Path) -> None:
    out = scratch / "out"
    for name in (name for name in FILMED if name in only):
        take = source = SHARED / "real" / name.removesuffix("_no_background")
        if name != take.name:
            source = without_background(take, scratch / name)
        for options in [(), ("--keypoints",)] if name in ALSO_WITH_KEYPOINTS else [()]:
            cpu = kinegraph("track", source, "--out", out, "--export", "angles", *options).cpu
            accuracy = score(out / "joints.csv", take, arms=name == "desk")
            # The reference of seated has z down, so only its aligned error means anything.
            figures = ("aligned_mm" if name == "seated" else "absolute_mm", "coverage")
            row = {figure: accuracy.get(figure, np.nan) for figure in figures} | doubts(out)
            if name == "phones_walk":
                row |= standing_knees(out)
            print_row(" ".join([name, *options]), row | {"cpu": 1000 * cpu / read_quality(out / QUALITY).frames})


if __name__ == "__main__":
    parts = {"rooms": rooms, "filmed": filmed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--only", default=",".join(ROOMS + FILMED))
    arguments = parser.parse_args()
    # An install has its modules compiled, and a checkout compiles them once.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            parts[part](arguments.only.split(","), Path(folder))
