"""The camera_sync of a rig that is spread over hosts: it groups their silhouettes in place of images."""

import math
import sys
from typing import Any

from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from camera_sync.multihost.backgrounds import HostBackgrounds
from camera_sync.multihost.clock import HostClock
from camera_sync.node import CameraSyncNode
from camera_sync.sources.camera_health import CameraHealth
from camera_sync.sources.frame_queue import CameraFrame
from camera_sync.sync.grouping import Grouper
from kinegraph_core.frames import FrameSet
from kinegraph_core.sources.live_rig import chosen_feeds
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.compact_silhouettes import CLOCK, expanded_fields
from kinegraph_ros.node.stage_node import run_node
from kinegraph_ros.records import decode_record
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.environment import OTHER_HOSTS
from kinegraph_ros.transport.streams import Outbox
from kinegraph_ros.transport.uplink import LINK

# Seconds without a silhouette before a camera is reported: at the start, when hosts take their time, and later.
_FIRST_SILHOUETTE, _SILENCE = 10.0, 1.5
# Seconds between checks of whether a set has waited long enough.
_POLL_PERIOD = 0.01


class HostsNode(CameraSyncNode):
    """Goes on with whichever cameras deliver. It keeps no session with a host, so one may come and go at any time."""

    def __init__(self) -> None:
        super().__init__()
        self._ring, self._rig = None, self._take.rig
        self._hosts = [feed.host or names.MAIN_HOST for feed in chosen_feeds(self.settings.source_config).feeds]
        self._clocks = {host: HostClock() for host in self._hosts}
        self._grouper = Grouper(len(self._rig))
        self._camera_health = CameraHealth(
            self, self._rig.names, "silhouettes", first=_FIRST_SILHOUETTE, silence=_SILENCE
        )
        self._observations = Outbox(self, names.OBSERVATION)
        ping = self.create_publisher(Header, names.PING, qos.NEWEST)
        self.add_periodic_task(lambda: ping.publish(Header(stamp=Time(nanoseconds=self.now()).to_msg())))
        self.add_periodic_task(self._watch)
        self.listen(PointCloud2, names.SILHOUETTES, LINK, self._receive, needed=False, batch=LINK.depth)
        HostBackgrounds(self, list(self._clocks))

    def run(self) -> None:
        while not self.finished:
            self.spin_once(_POLL_PERIOD)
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
            fields: Any = expanded_fields(record, camera, self._rig.names)
            if fields is None or not ping:
                continue
            clock = self._clocks[self._hosts[view]]
            clock.note(ping, heard, sent, arrival)
            # The grouper never looks into an image, so it carries the fields just as well.
            self._grouper.push(CameraFrame(view, min(record.stamp + clock.offset, arrival), arrival, fields))
            self._camera_health.heard(view)

    def _watch(self) -> None:
        offsets = {f"{host}/clock_offset_ms": f"{-clock.offset / 1e6:.1f}" for host, clock in self._clocks.items()}
        self._camera_health.report(self._grouper, self._remedy, 0, **offsets)

    def _remedy(self, view: int) -> str:
        host = self._hosts[view]
        return "" if host == names.MAIN_HOST else f"Check `kinegraph host RIG {host}` on its machine. {OTHER_HOSTS}"


if __name__ == "__main__":
    sys.exit(run_node(HostsNode))
