"""The files that Fast DDS keeps in /dev/shm, and that it cannot remove when its process is killed. Needs no ROS.

Each has a lock file beside it, which its users hold open and locked for as long as they live.
"""

import fcntl
import os
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

_FOLDER = Path("/dev/shm")
_LOCK_SUFFIXES = ("_el", "_sl")
_MAPPED = re.compile(r"/dev/shm/(fast(?:rtps|dds)_\w+)$", re.MULTILINE)


def shared_memory_in_use(process: int) -> set[str]:
    """The segments and ports that a process has mapped: its own, and those of the others that it talks to."""
    with suppress(OSError):
        return set(_MAPPED.findall(Path(f"/proc/{process}/maps").read_text(errors="replace")))
    return set()


def remove_abandoned(names: Iterable[str]) -> set[str]:
    """Remove those that no living process owns, and return the others."""
    owned = set()
    for name in names:
        locks = [_FOLDER / f"{name}{suffix}" for suffix in _LOCK_SUFFIXES]
        try:
            with ExitStack() as stack:
                for lock in filter(os.path.exists, locks):
                    fcntl.flock(stack.enter_context(lock.open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                for path in (_FOLDER / name, _FOLDER / f"sem.{name}_mutex", *locks):
                    path.unlink(missing_ok=True)
        except OSError:
            owned.add(name)
    return owned


def is_port(name: str) -> bool:
    """Ports are opened again by name, so Fast DDS recovers a dead process's. Segments are never used again."""
    return name.startswith(("fastrtps_port", "fastdds_port"))
