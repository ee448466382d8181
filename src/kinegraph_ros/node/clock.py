"""A node's ROS time, which with `use_sim_time` is that of /clock."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from rclpy.clock import ROSClock
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.messages.cdr import MalformedMessage, stamp_of

# Seconds. Simulators publish the time at 10 Hz or more.
_PAUSE = 0.5


class NodeClock:
    """For any thread.

    rclpy learns the simulated time only while an executor spins, and wakes for each of up to a thousand ticks a
    second. This fetches the newest tick when it is asked.
    """

    def __init__(self, node: Node, receiver: Receiver) -> None:
        self._clock, self._receiver = cast(ROSClock, node.get_clock()), receiver
        self._take: Callable[[], bytes | None] | None = None
        self._lock = threading.Lock()
        self._time, self._moved_at = 0, -_PAUSE
        self.now()

    @property
    def simulated(self) -> bool:
        return bool(self._clock.ros_time_is_active)

    @property
    def paused(self) -> bool:
        """Whether the simulated time stands still, or has not begun."""
        return self.simulated and (not self.now() or time.monotonic() - self._moved_at > _PAUSE)

    def now(self) -> int:
        """In nanoseconds; 0 until a simulated time has come."""
        if not self.simulated:
            return int(self._clock.now().nanoseconds)
        with self._lock, suppress(MalformedMessage):
            self._take = self._take or self._receiver.mailbox(Clock, "/clock")
            if (data := self._take()) is not None and (tick := max(stamp_of(data), 0)) != self._time:
                self._time, self._moved_at = tick, time.monotonic()
        return self._time
