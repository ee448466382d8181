"""Whether memory and delay hold steady while the live graph runs for long.

    python benchmarks/soak.py TAKE [--minutes 30] [--cameras cam0,cam2,cam4] [any options of `kinegraph run`]

Another process plays the take back and forth on camera topics. The first tenth of the time, and at least 30 s, is
warm-up. Memory is a node's resident set without mapped files; growth compares the medians of the first and the last
tenth of the rest. Delay runs from an image's stamp to the arrival of its /tf. Linux only.
"""

import argparse
import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from watched_graph import RUN, SECOND, looped_cameras, watched_graph

SAMPLE_PERIOD, SHORTEST_WARM_UP, PERIODS = 2.0, 30.0, 10


def megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return sum(map(int, re.findall(r"Rss(?:Anon|Shmem):\s+(\d+)", status))) / 1024


def growth(samples: np.ndarray) -> dict[str, float]:
    first, *_, last = (float(np.median(part)) for part in np.array_split(samples, min(PERIODS, len(samples))))
    return {
        "first_mb": round(first, 1),
        "last_mb": round(last, 1),
        "growth_percent": round(100 * (last / first - 1), 2),
    }


def soak(take: Path, cameras: list[str], seconds: float, options: list[str], folder: Path) -> dict[str, object]:
    with looped_cameras(take, cameras, folder), watched_graph([*RUN, folder / "rig.toml", *options], folder) as graph:
        graph.next_poses(30)
        end = time.time() + seconds
        time.sleep(max(seconds / 10, SHORTEST_WARM_UP))
        start, samples = time.time(), []
        processes = {name: graph.pid(name) for name in list(graph.reports)}
        while time.time() < end:
            try:
                samples.append([megabytes(process) for process in processes.values()])
            except OSError:
                sys.exit(f"A node died.\n{graph.log.read_text()}")
            time.sleep(SAMPLE_PERIOD)
    times, delays = np.array([(pose.at, 1e3 * (pose.at - pose.stamp / SECOND)) for pose in graph.poses]).T
    length, periods = (end - start) / PERIODS, []
    for begin in start + length * np.arange(PERIODS):
        own = delays[(times >= begin) & (times < begin + length)]
        spread = {f"p{share}_ms": round(float(np.percentile(own, share)), 1) for share in (50, 95) if len(own)}
        periods.append({"minute": round((begin - end + seconds) / 60, 1), "fps": round(len(own) / length, 1), **spread})
    memory = np.array(samples)
    return {
        **dict(zip([*processes, "all"], map(growth, [*memory.T, memory.sum(axis=1)]), strict=True)),
        **{f"period_{number}": period for number, period in enumerate(periods, 1)},
        "lost": {name: int(reports[-1].lost) for name, reports in graph.reports.items()},
        "poses": {"all": len(graph.poses), "not_finite": sum(not pose.finite for pose in graph.poses)},
        "load_average": round(os.getloadavg()[2], 1),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("take", type=Path)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--cameras", default="cam0,cam2,cam4")
    given, others = parser.parse_known_args()
    if given.minutes < 1:
        parser.error("--minutes must be at least 1")
    with tempfile.TemporaryDirectory() as scratch:
        for key, value in soak(given.take, given.cameras.split(","), 60 * given.minutes, others, Path(scratch)).items():
            print(f"{key:16}{json.dumps(value)}")
