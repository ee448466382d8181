"""What the benchmarks share: the reference data beside the repository, and its judge."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"
TAKES = ("salsa", "walk", "stroll", "exercise", "ballet", "jump", "kicks")


def truth_file(take: Path) -> Path:
    return next(path for path in (take / "truth.csv", take / "reference.csv") if path.exists())


def _judged(tool: str, joints: Path, take: Path, *options: str) -> dict[str, float]:
    command = [sys.executable, str(SHARED / "tools" / tool), str(joints), str(truth_file(take)), *options]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def score(joints: Path, take: Path, *, arms: bool = False) -> dict[str, float]:
    return _judged("score.py", joints, take, *["arms"] * arms)


def score_trust(joints: Path, take: Path) -> dict[str, float]:
    return _judged("score_trust.py", joints, take)


def score_people(out: Path, take: Path) -> dict[str, float]:
    command = [sys.executable, str(SHARED / "tools" / "score_people.py"), str(out), str(take)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


class Usage(NamedTuple):
    cpu: float
    """Seconds."""
    peak: float
    """Resident memory, in GB."""


def kinegraph(*arguments: object, may_refuse: bool = False) -> Usage:
    """Run the command line."""
    command = [sys.executable, "-m", "kinegraph", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status and not (may_refuse and os.waitstatus_to_exitcode(status) == 2):
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6)


def track_and_score(take: Path, options: Sequence[object]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        kinegraph("track", take, "--out", out, *options)
        return score(Path(out, "joints.csv"), take)
