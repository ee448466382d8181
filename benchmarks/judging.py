"""What the benchmarks share: the reference data beside the repository, and its judge."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
TAKES = ("salsa", "walk", "stroll", "exercise", "ballet", "jump", "kicks")


def truth_file(take: Path) -> Path:
    return next(path for path in (take / "truth.csv", take / "reference.csv") if path.exists())


def score(joints: Path, take: Path) -> dict[str, float]:
    command = [sys.executable, str(SHARED / "tools/score.py"), str(joints), str(truth_file(take))]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def kinegraph(*arguments: object) -> float:
    """Run the command line, and return the seconds of CPU that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "kinegraph", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def track_and_score(take: Path, options: Sequence[object]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        kinegraph("track", take, "--out", out, *options)
        return score(Path(out, "joints.csv"), take)
