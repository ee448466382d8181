import time
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import Image

from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox


@pytest.fixture
def stream(start_node):
    node, got = start_node(), []
    outbox, parts = Outbox(node, "records"), node.create_publisher(Image, "part", qos.FRAMES)
    Inbox(
        node,
        "records",
        lambda record, parts: got.append((record.stamp, parts[0] is not None)),
        lambda: got.append("end"),
        parts=[(Image, "part")],
    )

    def spin_once(seconds, until=lambda: False):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not until():
            node.spin_once(0.01)

    def finish():
        outbox.end()
        spin_once(10, lambda: "end" in got)
        return got

    spin_once(10, parts.get_subscription_count)
    return SimpleNamespace(
        meter=node.meter,
        record=lambda stamp, has_part: outbox.send(stamp, {}, [has_part]),
        part=lambda stamp: parts.publish(encode_image(stamp, "", np.zeros((2, 2), np.uint8), "mono8")),
        spin_once=spin_once,
        finish=finish,
    )


def test_later_records_wait_behind_one_whose_part_is_late(stream):
    stream.record(1, True)
    stream.record(2, False)
    stream.spin_once(0.05)
    stream.part(1)
    assert stream.finish() == [(1, True), (2, False), "end"]
    assert stream.meter.lost == 0


def test_a_part_that_never_comes_costs_its_own_frame_only(stream):
    stream.record(1, True)
    stream.part(2)
    stream.record(2, True)
    stream.record(3, True)
    assert stream.finish() == [(2, True), "end"]
    assert stream.meter.lost == 2


def test_overload_drops_the_oldest_and_counts_them(stream):
    for stamp in range(1, 41):
        stream.part(stamp)
        stream.record(stamp, True)
        if stamp == 1:
            stream.spin_once(10, lambda: stream.meter.frames)
    *frames, _ = stream.finish()
    assert frames[-1] == (40, True)
    assert len(frames) <= 1 + qos.QUEUE_DEPTH
    assert stream.meter.lost == 40 - len(frames)


def test_repeated_and_earlier_records_are_ignored(stream):
    for stamp in (5, 5, 4, 6):
        stream.record(stamp, False)
    assert stream.finish() == [(5, False), (6, False), "end"]
    assert stream.meter.rejected == 2
