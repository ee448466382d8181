"""Decodes the next frame sets on another core while the present one is tracked."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from kinegraph_core.frames import FrameSet

# Each hand-over costs a switch of threads, so several frame sets go at once. So many batches are kept ready.
_BATCH, _AHEAD = 4, 3


def read_ahead(frame_sets: Iterable[FrameSet]) -> Iterator[FrameSet]:
    """The same frame sets in the same order. An error in reading is raised here."""
    source, worker = iter(frame_sets), ThreadPoolExecutor(1)

    def read() -> list[FrameSet]:
        return list(islice(source, _BATCH))

    try:
        pending = deque(worker.submit(read) for _ in range(_AHEAD))
        while batch := pending.popleft().result():
            pending.append(worker.submit(read))
            yield from batch
    finally:
        worker.shutdown(cancel_futures=True)
