"""Other nodes' keypoints: a PointCloud2 with a row for each person, and a point for each joint."""

import re
from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.keypoint_layouts import LAYOUTS, SIZES
from kinegraph_core.keypoints import from_layout, guess_layout
from kinegraph_ros.cdr import CdrReader, MalformedMessage
from kinegraph_ros.names import camera_token

_FIELDS = ("x", "y", "confidence")
# By sensor_msgs/PointField's constants.
_FLOATS = {7: "f4", 8: "f8"}
# The first so many people decide the layout.
_SAMPLES = 20


def keypoint_topics(pattern: str, cameras: Sequence[str]) -> list[str]:
    """Each camera's topic, from a name in which {camera} stands for the camera's."""
    topics = [pattern.replace("{camera}", camera_token(camera)) for camera in cameras]
    if len(set(topics)) < len(topics) or not all(re.fullmatch(r"/?(?!\d)\w+(/(?!\d)\w+)*", t, re.A) for t in topics):
        raise KinegraphError(
            f"{pattern!r} does not give each camera a ROS topic. Write --keypoint-topic as in {{camera}}/keypoints."
        )
    return topics


def _read_rows(data: bytes) -> tuple[int, Floats]:
    """The stamp, and (people, joints, 3)."""
    reader = CdrReader(data)
    stamp, _ = reader.header()
    height, width, count = reader.unpack("III")
    fields = {}
    for _ in range(count):
        name = reader.string()
        fields[name] = reader.unpack("IB")
        reader.unpack("I")
    order = ">" if reader.unpack("B")[0] else "<"
    point_step, row_step = reader.unpack("II")
    points = reader.octets()
    if not height * width:
        return stamp, np.empty((0, 0, 3))
    if not all(name in fields and fields[name][1] in _FLOATS for name in _FIELDS):
        raise MalformedMessage("it needs the floating-point fields x, y and confidence")
    try:
        if not 0 < width * point_step <= row_step:
            raise ValueError
        columns: list[Floats] = [
            np.ndarray((height, width), order + _FLOATS[code], points, offset, (row_step, point_step))
            for offset, code in (fields[name] for name in _FIELDS)
        ]
    except (ValueError, TypeError):
        raise MalformedMessage("its data does not have the size that it states") from None
    return stamp, np.stack(columns, axis=-1).astype(float)


class KeypointDecoder:
    """Given no layout, it tells it from the first people that it sees."""

    def __init__(self, layout: str | None = None) -> None:
        self._layout = layout
        self._sample: list[Floats] | None = None if layout else []

    def decode(self, data: bytes) -> tuple[int, list[Floats]]:
        """The stamp, and each person's keypoints."""
        stamp, people = _read_rows(data)
        if not len(people):
            return stamp, []
        sizes = [len(LAYOUTS[self._layout])] if self._layout else SIZES
        if people.shape[1] not in sizes:
            raise MalformedMessage(f"its width is {people.shape[1]} joints, not {' or '.join(map(str, sizes))}")
        if self._sample is not None and len(self._sample) < _SAMPLES:
            self._sample += list(people)
            self._layout = guess_layout(self._sample)
        return stamp, [from_layout(LAYOUTS[str(self._layout)], rows) for rows in people]
