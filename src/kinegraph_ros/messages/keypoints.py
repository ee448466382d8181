"""Other nodes' keypoints: a PointCloud2 with a row for each person, and a point for each joint."""

from collections.abc import Sequence

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoint_layouts import LAYOUTS, SIZES
from kinegraph_core.body.keypoints import from_layout, guess_layout
from kinegraph_core.config import is_topic_name
from kinegraph_core.errors import KinegraphError
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.point_clouds import decode_columns
from kinegraph_ros.names import camera_token

_FIELDS = ("x", "y", "confidence")
# The first so many people decide the layout.
_SAMPLES = 20


def keypoint_topics(pattern: str, cameras: Sequence[str]) -> list[str]:
    """Each camera's topic, from a name in which {camera} stands for the camera's."""
    topics = [pattern.replace("{camera}", camera_token(camera, cameras)) for camera in cameras]
    if len(set(topics)) < len(topics) or not all(map(is_topic_name, topics)):
        raise KinegraphError(
            f"{pattern!r} does not give each camera a ROS topic. Write --keypoint-topic as in {{camera}}/keypoints."
        )
    return topics


class KeypointDecoder:
    """Given no layout, it infers one from the first people that it sees."""

    def __init__(self, layout: str | None = None) -> None:
        self._layout = layout
        self._sample: list[Floats] | None = None if layout else []

    def decode(self, data: bytes) -> tuple[int, list[Floats]]:
        """The stamp, and each person's keypoints."""
        stamp, people = decode_columns(data, _FIELDS)
        if not len(people):
            return stamp, []
        sizes = [len(LAYOUTS[self._layout])] if self._layout else SIZES
        if people.shape[1] not in sizes:
            raise MalformedMessage(f"its width is {people.shape[1]} joints, not {' or '.join(map(str, sizes))}")
        if self._sample is not None and len(self._sample) < _SAMPLES:
            self._sample += list(people)
            self._layout = guess_layout(self._sample)
        return stamp, [from_layout(LAYOUTS[str(self._layout)], rows) for rows in people]
