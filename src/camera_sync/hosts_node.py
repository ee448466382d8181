"""The camera_sync of a rig that is spread over hosts: it groups their silhouettes, where the usual one has pictures."""

import math
import sys
import time
from typing import Any

from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from camera_sync.grouping import Grouper
from camera_sync.host_backgrounds import HostBackgrounds
from camera_sync.host_clock import HostClock
from camera_sync.node import CameraSyncNode
from camera_sync.shots import Shot
from kinegraph_core.frames import FrameSet
from kinegraph_core.live_rig import chosen_feeds
from kinegraph_ros import names, qos
from kinegraph_ros.cdr import MalformedMessage
from kinegraph_ros.compact import CLOCK, expanded_fields
from kinegraph_ros.environment import OTHER_HOSTS
from kinegraph_ros.records import decode_record
from kinegraph_ros.stage_node import run_node
from kinegraph_ros.streams import Outbox
from kinegraph_ros.uplink import LINK

# Seconds without a silhouette before a camera is reported: at the start, when hosts take their time, and later.
_FIRST_SILHOUETTE, _SILENCE = 10.0, 1.5
# Seconds between looks at whether a set has waited long enough.
_POLL_PERIOD = 0.01


class HostsNode(CameraSyncNode):
    """Goes on with whichever cameras deliver. It keeps no session with a host, so one may come and go at any time."""

    def __init__(self) -> None:
        super().__init__()
        self._ring, self._rig = None, self._take.rig
        self._hosts = [feed.host or names.MAIN_HOST for feed in chosen_feeds(self.settings).feeds]
        self._clocks = {host: HostClock() for host in self._hosts}
        self._grouper = Grouper(len(self._rig))
        self._deadlines = [math.inf] * len(self._rig)
        self._missing: set[int] = set()
        self._observations = Outbox(self, names.OBSERVATION)
        ping = self.create_publisher(Header, names.PING, qos.NEWEST)
        self.add_chore(lambda: ping.publish(Header(stamp=Time(nanoseconds=self.now()).to_msg())))
        self.add_chore(self._watch)
        self.listen(PointCloud2, names.SILHOUETTES, LINK, self._receive, needed=False, batch=LINK.depth)
        HostBackgrounds(self, list(self._clocks))

    def run(self) -> None:
        self._deadlines = [time.monotonic() + _FIRST_SILHOUETTE] * len(self._rig)
        while not self.finished:
            self.attend(_POLL_PERIOD)
            self._grouper.follow_clock(self.now())
            while views := self._grouper.pop(self.now()):
                if not self._awaited:
                    self._relay(FrameSet(views.stamp, (None,) * len(self._rig)))
                    parts: list[Any] = [view for view in views.images if view is not None]
                    self._observations.send(views.stamp, {name: part[name] for part in parts for name in part})
        self._observations.end()
        self._outbox.end()

    def _receive(self, data: bytes) -> None:
        arrival, record = self.now(), decode_record(data)
        times = record.array(CLOCK, 3).tolist()
        if not all(map(math.isfinite, times)):
            raise MalformedMessage("its times are not finite")
        ping, heard, sent = map(round, times)
        for view, camera in enumerate(self._rig):
            fields: Any = expanded_fields(record, camera)
            if fields is None or not ping:
                continue
            clock = self._clocks[self._hosts[view]]
            clock.note(ping, heard, sent, arrival)
            # The grouper never looks into a picture, so it carries the fields just as well.
            self._grouper.push(Shot(view, min(record.stamp + clock.offset, arrival), arrival, fields))
            self._deadlines[view] = time.monotonic() + _SILENCE
            if view in self._missing:
                self._missing.remove(view)
                self.get_logger().info(f"Camera {camera.name!r} has joined.")

    def _watch(self) -> None:
        cameras, now = self._rig.names, self.now()
        if self.clock.paused:
            self._deadlines = [max(deadline, time.monotonic() + _SILENCE) for deadline in self._deadlines]
        for view, deadline in enumerate(self._deadlines):
            if time.monotonic() > deadline and view not in self._missing:
                self._missing.add(view)
                host = self._hosts[view]
                remedy = f" Check `kinegraph host RIG {host}` on its machine. {OTHER_HOSTS}" * (host != names.MAIN_HOST)
                self.get_logger().warning(f"Camera {cameras[view]!r} is missing.{remedy}")
        self.meter.details = {
            **{f"{name}/rate_hz": f"{self._grouper.rate(view, now):.1f}" for view, name in enumerate(cameras)},
            **{f"{host}/clock_offset_ms": f"{-clock.offset / 1e6:.1f}" for host, clock in self._clocks.items()},
            "unused_pictures": str(self._grouper.late),
        }
        missing = ", ".join(cameras[view] for view in sorted(self._missing))
        self.meter.trouble = f"no silhouettes from {missing}" if missing else None


if __name__ == "__main__":
    sys.exit(run_node(HostsNode))
