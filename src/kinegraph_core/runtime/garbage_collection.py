"""Python's garbage collector, set for a process that imports numba and scipy: many objects, and little garbage."""

import gc

_THRESHOLD = 50_000


def collect_rarely() -> None:
    gc.set_threshold(_THRESHOLD)


def keep_for_good() -> None:
    """Exclude all existing objects from garbage collection. Scanning them would stall several frames, or the exit."""
    gc.freeze()
