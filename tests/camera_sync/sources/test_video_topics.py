import os
import time
from itertools import cycle

import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.context import Context
from sensor_msgs.msg import CompressedImage

from camera_sync.sources.live_cameras import open_cameras
from kinegraph_core.formats.rig_file import Feed
from video_packets import number_of, packets

pytestmark = pytest.mark.live


def test_h264_on_a_topic_is_decoded_from_the_next_keyframe():
    topic, numbers, coded = f"/video_{os.getpid()}/image_raw", [], packets()
    with open_cameras([Feed("video", topic=topic)]) as (queue, poll):
        rclpy.init(context=(context := Context()), signal_handler_options=rclpy.SignalHandlerOptions.NO)
        node = rclpy.create_node("video_driver", context=context)
        try:
            publisher = node.create_publisher(CompressedImage, f"{topic}/compressed", 20)
            stream, deadline = cycle(coded[2:] + coded[:2]), time.monotonic() + 20
            while len(numbers) < 8 and time.monotonic() < deadline:
                message = CompressedImage(format="h264", data=next(stream)[1])
                message.header.stamp = node.get_clock().now().to_msg()
                publisher.publish(message)
                time.sleep(0.03)
                numbers += [number_of(frame.image) for frame in poll()]
        finally:
            node.destroy_node()
            context.shutdown()
    assert numbers[0] in (0, 6) and numbers[:8] == [(numbers[0] + step) % 12 for step in range(8)]
    assert queue.encodings[0] == "h264, reliable"
