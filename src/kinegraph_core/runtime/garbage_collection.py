"""Python's garbage collector, set for a process that imports numba and scipy: many objects, and little garbage."""

import gc

_THRESHOLD = 50_000


def collect_rarely() -> None:
    gc.set_threshold(_THRESHOLD)


def keep_for_good() -> None:
    """Search no more among what exists now. That would stall several frames, or the end of the process."""
    gc.freeze()
