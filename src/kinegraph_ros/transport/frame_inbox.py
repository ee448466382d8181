"""Receives camera_sync's frame sets, by the cheapest way that works."""

from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import Image

from kinegraph_core.frames import FrameSet
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.images import ImageLike
from kinegraph_ros import names
from kinegraph_ros.messages.conversion import SOURCE_TIME, camera_from, decode_camera_images
from kinegraph_ros.messages.markers import markers_from
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.records import PARTS, Record
from kinegraph_ros.transport.image_ring import TICKET_SIZE, ImageRing
from kinegraph_ros.transport.streams import Inbox, Parts, RecordLost

TICKET = "ticket"
"""The field of a frame set's record that says where its images lie in shared memory."""


class FrameInbox:
    """Takes images from their topics, and leaves those for as long as it can read the sender's memory.

    Args:
        borrow: Whether `on_frames` neither changes nor keeps the images, which then need no copy.
    """

    def __init__(
        self,
        node: StageNode,
        rig: Rig,
        on_frames: Callable[[FrameSet], None],
        on_end: Callable[[], None],
        *,
        borrow: bool = False,
    ) -> None:
        self._rig, self._on_frames, self._borrow = rig, on_frames, borrow
        self._ring: ImageRing | None = None
        topics = [(Image, topic) for topic in names.camera_topics(rig.names, "image")]
        self._inbox = Inbox(node, names.FRAME_SET, self._on_record, on_end, parts=topics)

    def _on_record(self, record: Record, parts: Parts) -> None:
        if not len(self._rig):
            if (markers := markers_from(record)) is not None:
                self._on_frames(FrameSet(record.stamp, (), markers))
            return
        present = record.array(PARTS, len(self._rig)).astype(bool).tolist()
        if not any(present):
            return
        ticket = record.array(TICKET, TICKET_SIZE).astype(np.uint32) if TICKET in record else None
        if ticket is None:
            self._ring = None
        elif not (self._ring and self._ring.issued(ticket)):
            self._ring = ImageRing.attach(self._rig, ticket)
        self._inbox.want_parts(self._ring is None)
        images: tuple[ImageLike | None, ...] | None = None
        if [part is not None for part in parts] == present:
            images = decode_camera_images(parts, self._rig)
        elif self._ring and ticket is not None:
            images = self._ring.read(ticket, record.stamp, present, borrow=self._borrow)
        if images is None:
            raise RecordLost
        source_time = round(record.number(SOURCE_TIME)) if SOURCE_TIME in record else None
        self._on_frames(
            FrameSet(record.stamp, images, source_time=source_time, camera=camera_from(record, self._rig[0]))
        )
