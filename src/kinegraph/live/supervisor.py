"""`kinegraph run`: starts the graph's processes, restarts those that die, and leaves none behind."""

import ctypes
import logging
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from kinegraph.live.graph import SOURCE_NODE, Process, describe_graph
from kinegraph.live.restarts import Restarts, describe_exit
from kinegraph.live.ros_config import RosConfig
from kinegraph.live.signals import caught_signals
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings
from kinegraph_ros.transport.environment import ERROR_FILE, check_domain

FAILED = 1
# All in seconds. After one node has ended, the others have this long, and the look-ahead, to finish their queues.
_DRAIN_TIME = 20.0
# After Ctrl-C the source ends first, so that the frames on their way still reach the bag.
_INTERRUPTED_DRAIN_TIME = 2.5
# A node in a long kernel, as in training, sees no signal. The recorder has a bag to close.
_STOP_TIME, _RECORDER_STOP_TIME = 3.0, 30.0
_POLL_PERIOD = 0.05
_PR_SET_PDEATHSIG = 1

_log = logging.getLogger(__name__)

Child = subprocess.Popen[bytes]


def run_graph(
    settings: Settings,
    *,
    record: Path | None = None,
    viewer: str = "auto",
    ros_config: RosConfig | None = None,
    host: str | None = None,
) -> int:
    """Run the graph until its source ends or a signal stops it, and return the exit status."""
    if find_spec("rclpy") is None:
        raise KinegraphError(
            "The live graph needs ROS 2. Source a ROS workspace or install kinegraph[ros]; `track` needs neither."
        )
    check_domain()
    say = partial(print, flush=True)
    processes = describe_graph(settings, record=record, viewer=viewer, ros_config=ros_config, host=host, say=say)
    children: dict[str, Child] = {}
    with (
        tempfile.NamedTemporaryFile("r", encoding="utf-8", prefix="kinegraph-") as mistakes,
        caught_signals() as caught,
        closing(Restarts()) as restarts,
    ):

        def start(process: Process) -> None:
            children[process.name] = _start(process, {ERROR_FILE: mistakes.name, **restarts.environment(process.name)})

        try:
            for process in processes:
                start(process)
            nodes = [process for process in processes if process.is_node]
            failure = _watch(nodes, children, restarts, start, caught, _DRAIN_TIME + settings.look_ahead)
        finally:
            _stop(children)
        if mistake := mistakes.readline().strip():
            raise KinegraphError(mistake)
    if caught:
        return 128 + caught[0]
    if failure:
        _log.error("%s, so the graph has stopped.", failure)
    return FAILED if failure else 0


def _start(process: Process, variables: dict[str, str]) -> Child:
    """In a process group of its own, so that Ctrl-C reaches this process alone, which then stops the others in order.

    In a session of its own it would also escape `nice`, since Linux shares the CPU among sessions first.
    """
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def end_with_parent() -> None:
        if prctl:
            prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))

    try:
        return subprocess.Popen(
            process.command,
            env={**os.environ, **process.environment, **variables},
            stdin=subprocess.DEVNULL,
            process_group=0,
            preexec_fn=end_with_parent,
        )
    except OSError as error:
        raise KinegraphError(f"Cannot start {process.command[0]}: {error.strerror}. Install it again.") from error


def _wait(condition: Callable[[], object], seconds: float = float("inf")) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(_POLL_PERIOD)


def _running(children: Iterable[Child]) -> int:
    return sum(child.poll() is None for child in children)


def _watch(
    nodes: list[Process],
    children: dict[str, Child],
    restarts: Restarts,
    start: Callable[[Process], None],
    caught: list[int],
    drain_time: float,
) -> str | None:
    """Wait for the end, and return what went wrong, if anything did."""

    def running() -> int:
        return _running(children[node.name] for node in nodes)

    first_ended, deadline = None, math.inf
    while not caught:
        statuses = [children[node.name].poll() for node in nodes]
        for node, status in zip(nodes, statuses, strict=True):
            if status == 0 and not first_ended:
                first_ended, deadline = node.name, time.monotonic() + drain_time
            elif status:
                if objection := restarts.objection(node.name, status):
                    return objection
                _log.warning("%s, and is started again.", describe_exit(node.name, status))
                start(node)
                deadline += drain_time
        if all(status == 0 for status in statuses):
            return None
        if time.monotonic() > deadline:
            return f"{first_ended} ended but the other nodes did not"
        time.sleep(_POLL_PERIOD)
    children[SOURCE_NODE].terminate()
    _wait(lambda: len(caught) > 1 or not running(), _INTERRUPTED_DRAIN_TIME)
    return None


def _stop(children: dict[str, Child]) -> None:
    for child in children.values():
        child.terminate()
    _wait(lambda: not _running(children.values()), _STOP_TIME)
    if recorder := children.get("recorder"):
        _wait(lambda: not _running([recorder]), _RECORDER_STOP_TIME)
    for child in children.values():
        if child.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
        child.wait()
