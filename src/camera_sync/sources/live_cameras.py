"""All cameras of a rig file, opened together. ROS is needed only if one of them is a topic."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from camera_sync.sources.capture import CameraReader
from camera_sync.sources.frame_queue import CameraFrame, FrameQueue
from kinegraph_core.formats.rig_file import Feed
from kinegraph_ros.node.client_node import client_node

# Seconds. A wait for topics cannot be woken by a thread's image, so it is kept short.
POLL_PERIOD = 0.005
# Seconds for a thread to notice the end, which it does with its next image.
_STOP_TIME = 0.5

Sizes = Sequence[tuple[int, int] | None]


@contextmanager
def capturing(frame_queue: FrameQueue, sizes: Sizes | None, now: Callable[[], int]) -> Iterator[None]:
    """Read the queue's devices and streams within the block. `sizes` are the upright ones to ask devices for."""
    threads = [
        CameraReader(frame_queue, camera, sizes[camera] if sizes else None, now)
        for camera, feed in enumerate(frame_queue.feeds)
        if not feed.topic
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        for thread in threads:
            thread.stopping.set()
        deadline = time.monotonic() + _STOP_TIME
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0.0))


@contextmanager
def open_cameras(
    feeds: Sequence[Feed], sizes: Sizes | None = None
) -> Iterator[tuple[FrameQueue, Callable[[], list[CameraFrame]]]]:
    """For use outside a node. Yields the queue, and a function that waits briefly and returns the new frames."""
    frame_queue = FrameQueue(feeds)
    with ExitStack() as stack:
        if not any(feed.topic for feed in feeds):
            stack.enter_context(capturing(frame_queue, sizes, time.time_ns))
            yield frame_queue, lambda: frame_queue.take(10 * POLL_PERIOD)
            return
        node = stack.enter_context(client_node("A camera on a topic"))
        from camera_sync.sources.topics import TopicCameras
        from kinegraph_ros.compat.receiver import Receiver

        receiver = Receiver(node)
        topics = TopicCameras(node, receiver, frame_queue, time.time_ns)

        def poll() -> list[CameraFrame]:
            topics.follow_publishers()
            topics.next_turn()
            receiver.receive(POLL_PERIOD)
            return frame_queue.take()

        stack.enter_context(capturing(frame_queue, sizes, time.time_ns))
        yield frame_queue, poll


def problem_of(frame_queue: FrameQueue, camera: int) -> str:
    """Why a camera that delivers nothing does so, as far as is known."""
    return frame_queue.problems[camera] or "It sends no images. Check that it is running."
