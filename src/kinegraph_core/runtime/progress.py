"""Tells the user why nothing seems to happen. These lines go to standard output: standard error is for faults."""

import logging
import sys
import time

# Seconds between two notices of one wait. The period doubles each time.
_FIRST_PERIOD = 10.0

_log = logging.getLogger(__name__)


def progress(message: str) -> None:
    _log.info("%s", message)


def show_progress() -> None:
    """For a command or a node. A program that uses the Python API sees these lines only if it logs at INFO."""
    if not _log.handlers:
        handler = logging.StreamHandler(sys.stdout)
        handler.setFormatter(logging.Formatter("kinegraph: %(message)s"))
        _log.addHandler(handler)
        _log.setLevel(logging.INFO)
        _log.propagate = False


class WaitNotice:
    """Says what `who` waits for, once the wait has lasted `after` seconds, and then more and more rarely."""

    def __init__(self, who: str, *, after: float = 4.0) -> None:
        self._who, self._after, self._period = who, after, _FIRST_PERIOD
        self._due: float | None = None

    def waiting_for(self, what: str) -> None:
        """Call this often during the wait."""
        if self._due is None:
            self._due = time.monotonic() + self._after
        elif time.monotonic() > self._due:
            self._due, self._period = time.monotonic() + self._period, 2 * self._period
            progress(f"{self._who} is waiting for {what}.")
