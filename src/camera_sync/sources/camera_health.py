"""Which of a node's cameras deliver, for its log and for /diagnostics."""

import time
from collections.abc import Callable, Sequence

from camera_sync.sync.grouping import Grouper
from kinegraph_ros.node.stage_node import StageNode


class CameraHealth:
    """Says when a camera stops, and when it comes back.

    Args:
        what: What the cameras deliver, in the plural, such as "images".
        first, silence: seconds without a delivery before a camera is reported: from now, and after its last one.
    """

    def __init__(self, node: StageNode, cameras: Sequence[str], what: str, *, first: float, silence: float) -> None:
        self._node, self._cameras, self._what, self._silence = node, cameras, what, silence
        self._deadlines = [time.monotonic() + first] * len(cameras)
        self._missing: set[int] = set()

    def heard(self, camera: int) -> None:
        self._deadlines[camera] = time.monotonic() + self._silence
        if camera in self._missing:
            self._missing.remove(camera)
            self._node.get_logger().info(f"Camera {self._cameras[camera]!r} has joined.")

    def report(self, grouper: Grouper, cause: Callable[[int], str], dropped: int = 0, **details: str) -> None:
        """Call this often. `dropped` counts the images that never reached the grouper."""
        node, cameras = self._node, self._cameras
        if node.clock.paused:
            self._deadlines = [max(deadline, time.monotonic() + self._silence) for deadline in self._deadlines]
        for camera, deadline in enumerate(self._deadlines):
            if time.monotonic() > deadline and camera not in self._missing:
                self._missing.add(camera)
                node.get_logger().warning(f"Camera {cameras[camera]!r} is missing. {cause(camera)}".rstrip())
        now = node.now()
        rates = {f"{name}/rate_hz": f"{grouper.rate(camera, now):.1f}" for camera, name in enumerate(cameras)}
        node.meter.details = {**rates, **details, "unused_pictures": str(dropped + grouper.late)}
        missing = ", ".join(cameras[camera] for camera in sorted(self._missing))
        node.meter.trouble = f"no {self._what} from {missing}" if missing else None
