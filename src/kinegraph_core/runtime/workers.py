"""Spreads independent jobs over local processes, or over the workers of a Dask scheduler."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

from kinegraph_core.errors import KinegraphError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each process holds a few hundred megabytes.
_MOST_PROCESSES = 8
# A Dask scheduler gets this many seconds to answer, and again to have a worker.
_DASK_TIMEOUT = 10

_job = threading.local()


class Mapper(Protocol):
    def __call__(self, function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterator[Result]:
        """The results, in order. The function, the items and the results must be picklable."""


@contextmanager
def workers(scheduler: str | None) -> Iterator[Mapper]:
    """Yield a parallel `map`. Inside a job it is an ordinary `map`, so that pools do not nest."""
    count = min(len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1, _MOST_PROCESSES)
    if getattr(_job, "running", False) or (scheduler is None and count == 1):
        yield lambda function, items: map(function, items)
    else:
        with _local(count) if scheduler is None else _dask(scheduler) as pool:
            yield lambda function, items: pool.map(partial(_run, function), items)


def _run(function: Callable[[Any], Any], item: Any) -> Any:
    _job.running = True
    try:
        return function(item)
    finally:
        _job.running = False


def _prepare_process() -> None:
    """Set up a worker: leave Ctrl-C and progress output to the parent, and exit whenever the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stderr = open(os.devnull, "w")  # noqa: SIM115, PTH123
    parent = multiprocessing.parent_process()
    assert parent is not None
    threading.Thread(target=lambda: (wait([parent.sentinel]), os._exit(1)), daemon=True).start()


@contextmanager
def _local(count: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # A forked process would inherit the locks of ROS's threads.
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_process) as pool:
        try:
            yield pool
        except BaseException as error:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise KinegraphError("A worker process was killed. Free some memory, and try again.") from error
            raise


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise KinegraphError("--scheduler needs Dask. Install kinegraph[dask].") from error
    try:
        client = Client(address, timeout=_DASK_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise KinegraphError(
            f"No Dask scheduler answers at {address}. Start `dask scheduler`, or check the address."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_DASK_TIMEOUT)
        except TimeoutError as error:
            raise KinegraphError(
                f"The scheduler at {address} has no workers. Start `dask worker {address}`."
            ) from error
        for worker, release in client.run(version, "kinegraph", on_error="return").items():
            if release != (own := version("kinegraph")):
                raise KinegraphError(f"The worker {worker} has no kinegraph {own}. Install it on every worker.")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise KinegraphError("One job killed several Dask workers. Give each more memory.") from error
