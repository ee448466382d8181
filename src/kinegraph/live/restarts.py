"""Decides what becomes of a node that has died, for `kinegraph run` and the launch files alike."""

import shutil
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from kinegraph_core.errors import USER_ERROR
from kinegraph_ros.node.supervision import NOTES_FOLDER, READY, RESTARTED, SHARED_MEMORY
from kinegraph_ros.transport.shared_memory_cleanup import is_port, remove_abandoned

# A node that dies this many times in a row, each within this many seconds of its start, is given up.
MOST_DEATHS, _STABLE_UPTIME = 5, 60.0


def describe_exit(name: str, status: int) -> str:
    return f"{name} failed with status {status}" if status > 0 else f"{name} was ended by signal {-status}"


class Restarts:
    """Keeps the notes of one run. Call `close` once all its nodes have ended."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="kinegraph-"))
        self._start_times: dict[str, float] = {}
        self._deaths: Counter[str] = Counter()
        self._shared_memory: set[str] = set()

    def environment(self, name: str) -> dict[str, str]:
        """The variables to add for a node that is about to start."""
        folder, again = self._folder / name, name in self._start_times
        folder.mkdir(parents=True, exist_ok=True)
        (folder / READY).unlink(missing_ok=True)
        self._start_times[name] = time.monotonic()
        return {NOTES_FOLDER: str(folder), RESTARTED: "1" if again else ""}

    def objection(self, name: str, status: int) -> str | None:
        """Why a node that ended with this status, which is not 0, stops the graph; None to start it again."""
        self._note_shared_memory(self._folder / name)
        segments = {one for one in self._shared_memory if not is_port(one)}
        self._shared_memory -= segments - remove_abandoned(segments)
        steady = time.monotonic() - self._start_times[name] > _STABLE_UPTIME
        self._deaths[name] = 1 if steady else self._deaths[name] + 1
        what = describe_exit(name, status)
        # A mistake of the user's would only happen again.
        if status == USER_ERROR:
            return what
        if status != -signal.SIGKILL and not (self._folder / name / READY).exists():
            return f"{what} at start-up"
        return f"{what}, and has died {MOST_DEATHS} times in a row" if self._deaths[name] >= MOST_DEATHS else None

    def close(self) -> None:
        for name in self._start_times:
            self._note_shared_memory(self._folder / name)
        remove_abandoned(self._shared_memory)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _note_shared_memory(self, folder: Path) -> None:
        with suppress(OSError):
            self._shared_memory.update((folder / SHARED_MEMORY).read_text(encoding="utf-8").split())
