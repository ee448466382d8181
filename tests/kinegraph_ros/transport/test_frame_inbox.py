import time
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import Image

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.images import BT709, PlanarImage
from kinegraph_ros import names
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.frame_inbox import TICKET, FrameInbox
from kinegraph_ros.transport.image_ring import ImageRing
from kinegraph_ros.transport.streams import Outbox

RIG = ring_of_cameras(2, size=(8, 6))


def image(stamp):
    return np.arange(stamp, stamp + 8 * 6 * 3).astype(np.uint8).reshape(6, 8, 3)


@pytest.fixture
def link(start_node):
    node, got, ring = start_node(), [], ImageRing.create(RIG)
    outbox = Outbox(node, names.FRAME_SET)
    topic, _ = (node.create_publisher(Image, name, qos.FRAMES) for name in names.camera_topics(RIG.names, "image"))
    FrameInbox(node, RIG, got.append, lambda: None)

    def spin_once(until):
        deadline = time.monotonic() + 10
        while not until():
            assert time.monotonic() < deadline
            node.spin_once(0.01)

    def send(stamp, spoil=lambda ticket: None):
        """As camera_sync does, with no image from the second camera."""
        ticket, handled = ring.write(stamp, [image(stamp), None]), node.meter.frames + node.meter.lost
        spoil(ticket)
        outbox.send(stamp, {TICKET: ticket}, [True, False])
        if topic.get_subscription_count():
            topic.publish(encode_image(stamp, "", image(stamp), "bgr8"))
        spin_once(lambda: node.meter.frames + node.meter.lost > handled)

    def received():
        assert all(np.array_equal(one.images[0], image(one.stamp)) and one.images[1] is None for one in got)
        return [one.stamp for one in got]

    spin_once(topic.get_subscription_count)
    return SimpleNamespace(
        send=send,
        received=received,
        spin_once=spin_once,
        ring=ring,
        meter=node.meter,
        listeners=topic.get_subscription_count,
    )


def test_it_leaves_the_topics_for_shared_memory_and_loses_nothing(link):
    link.send(1)
    link.spin_once(lambda: not link.listeners())
    for stamp in range(2, 30):
        link.send(stamp)
    assert link.received() == list(range(1, 30))


def misname(ticket):
    ticket[2] ^= 1


def test_it_stays_on_the_topics_when_the_memory_is_another_machines(link):
    for stamp in range(1, 5):
        link.send(stamp, misname)
    assert link.received() == [1, 2, 3, 4]
    assert link.listeners() == 1


def test_it_returns_to_the_topics_when_the_memory_is_gone(link):
    link.send(1)
    link.spin_once(lambda: not link.listeners())
    link.send(2, misname)
    link.spin_once(link.listeners)
    link.send(3, misname)
    assert link.received() == [1, 3]


def test_overwritten_images_count_as_lost(link):
    link.send(1)
    link.spin_once(lambda: not link.listeners())
    link.send(2, lambda _: [link.ring.write(100 + i, [image(0), None]) for i in range(20)])
    link.send(3)
    assert link.received() == [1, 3]
    assert link.meter.lost == 1


def test_only_images_that_the_writer_is_far_from_are_lent():
    writer = ImageRing.create(RIG)
    tickets = {stamp: writer.write(stamp, [image(stamp), None]) for stamp in range(1, 9)}
    reader = ImageRing.attach(RIG, tickets[1])
    old, new = (reader.read(tickets[stamp], stamp, [True, False], borrow=True)[0] for stamp in (1, 8))
    assert np.array_equal(new, image(8))
    for stamp in range(9, 30):
        writer.write(stamp, [image(100), None])
    assert np.array_equal(old, image(1))
    assert np.array_equal(new, image(100))


@pytest.mark.parametrize("borrow", [False, True])
def test_planar_and_coloured_images_share_the_ring(borrow):
    luma, blue, red = (
        np.random.default_rng(n).integers(0, 256, (rows, 16), np.uint8) for n, rows in enumerate((6, 3, 3))
    )
    planar, writer = PlanarImage((luma, blue, red), 8, BT709), ImageRing.create(RIG)
    for stamp in range(1, 30):
        images = [planar, image(stamp)] if stamp % 5 else [image(stamp), planar]
        ticket = writer.write(stamp, images)
        assert np.array_equal(ImageRing.attach(RIG, ticket).read(ticket, stamp, [True, True], borrow=borrow), images)
