"""A node's heartbeat on /diagnostics, and its list of shared memory for the supervisor to clean up."""

import os
import threading
import time

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros import names
from kinegraph_ros.node.clock import NodeClock
from kinegraph_ros.node.diagnostics import Meter
from kinegraph_ros.node.supervision import SHARED_MEMORY, write_note
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.shared_memory_cleanup import shared_memory_in_use

# Seconds: between reports, and between checks for a new warning, which is reported at once.
_PERIOD, _POLL_PERIOD = 1.0, 0.1
# Reports between two notes of the shared memory. Reading the memory map takes milliseconds.
_NOTE_PERIOD = 10


class Heartbeat(threading.Thread):
    """Reports from a thread of its own, and so also while the node prepares or is stuck in a frame."""

    def __init__(self, node: Node, meter: Meter, clock: NodeClock) -> None:
        super().__init__(daemon=True)
        self._node_name, self._meter, self._clock = node.get_fully_qualified_name(), meter, clock
        self._publisher = node.create_publisher(DiagnosticArray, names.DIAGNOSTICS, qos.FRAMES)
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._shared_memory: set[str] = set()
        self.note_shared_memory()
        self.start()

    def note_shared_memory(self) -> None:
        with self._lock:
            if (used := shared_memory_in_use(os.getpid())) != self._shared_memory:
                self._shared_memory = used
                write_note(SHARED_MEMORY, " ".join(used))

    def close(self) -> None:
        """Send the last report."""
        if not self._stopping.is_set():
            self._stopping.set()
            self.join()
            self._report()

    def run(self) -> None:
        due, trouble, reports = time.monotonic() + _PERIOD, None, 0
        while not self._stopping.wait(min(_POLL_PERIOD, due - time.monotonic())):
            if time.monotonic() >= due or self._meter.trouble not in (None, trouble):
                due, trouble, reports = time.monotonic() + _PERIOD, self._meter.trouble, reports + 1
                self._report()
                if reports % _NOTE_PERIOD == 0:
                    self.note_shared_memory()

    def _report(self) -> None:
        message = DiagnosticArray(status=[self._meter.report(self._node_name, paused=self._clock.paused)])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self._clock.now(), NANOSECONDS)
        self._publisher.publish(message)


def stop_reporting() -> None:
    """Call this before ROS shuts down: a node that failed while it prepared was never closed."""
    for thread in threading.enumerate():
        if isinstance(thread, Heartbeat):
            thread.close()
