"""Decides what becomes of a node that has died, for `kinegraph run` and the launch files alike."""

import shutil
import signal
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

from kinegraph_core.errors import USER_ERROR
from kinegraph_ros.node.supervision import NOTES_FOLDER, READY, RESTARTED, SHARED_MEMORY
from kinegraph_ros.transport.shared_memory_cleanup import is_port, remove_abandoned

# A node that dies this many times in a row, each within this many seconds of its start, is given up.
MOST_DEATHS, _STABLE_UPTIME = 5, 60.0
_STARTED_AT, _DEATHS, _LEFT_BEHIND = "started_at", "deaths", "left_behind"


def describe_exit(name: str, status: int) -> str:
    return f"{name} failed with status {status}" if status > 0 else f"{name} was ended by signal {-status}"


class Restarts:
    """Keeps the notes of one run in a folder, so that any process can take over. Call `close` at the run's end."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder or Path(tempfile.mkdtemp(prefix="kinegraph-"))

    def environment(self, name: str) -> dict[str, str]:
        """The variables to add for a node that is about to start."""
        folder = self._folder / name
        again = folder.is_dir()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / READY).unlink(missing_ok=True)
        self._write(name, _STARTED_AT, time.monotonic())
        return {NOTES_FOLDER: str(folder), RESTARTED: "1" if again else ""}

    def objection(self, name: str, status: int) -> str | None:
        """Why a node that ended with this status, which is not 0, stops the graph; None to start it again."""
        used = {*self._read(name, SHARED_MEMORY).split(), *self._read(name, _LEFT_BEHIND).split()}
        ports = set(filter(is_port, used))
        self._write(name, _LEFT_BEHIND, " ".join(ports | remove_abandoned(used - ports)))
        steady = time.monotonic() - float(self._read(name, _STARTED_AT) or 0) > _STABLE_UPTIME
        deaths = 1 if steady else int(self._read(name, _DEATHS) or 0) + 1
        self._write(name, _DEATHS, deaths)
        what = describe_exit(name, status)
        # A mistake of the user's would only happen again.
        if status == USER_ERROR:
            return what
        if status != -signal.SIGKILL and not (self._folder / name / READY).exists():
            return f"{what} at start-up"
        return f"{what}, and has died {MOST_DEATHS} times in a row" if deaths >= MOST_DEATHS else None

    def close(self) -> None:
        notes = product((folder.name for folder in self._folder.glob("*/")), (SHARED_MEMORY, _LEFT_BEHIND))
        remove_abandoned({one for name, note in notes for one in self._read(name, note).split()})
        shutil.rmtree(self._folder, ignore_errors=True)

    def _read(self, name: str, note: str) -> str:
        with suppress(OSError):
            return (self._folder / name / note).read_text(encoding="utf-8")
        return ""

    def _write(self, name: str, note: str, value: object) -> None:
        with suppress(OSError):
            (self._folder / name / note).write_text(str(value), encoding="utf-8")
