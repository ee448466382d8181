"""Structured arrays as serialized PointCloud2 messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinegraph_core.arrays import Floats
from kinegraph_ros.cdr import CdrWriter
from kinegraph_ros.names import FRAMES

# By sensor_msgs/PointField's constants, for 32-bit floats and 16-bit unsigned integers.
_CODES = {"f": 7, "u": 4}


def encode_records(stamp: int, points: NDArray[Any]) -> bytes:
    """One row of points with the array's fields, of which x, y and z are in the world frame."""
    out = CdrWriter()
    out.header(stamp, FRAMES.world)
    out.pack("III", 1, len(points), len(points.dtype.descr))
    for name, (kind, offset, *_) in (points.dtype.fields or {}).items():
        out.string(name)
        out.pack("IB", offset, _CODES[kind.kind])
        out.pack("I", 1)
    out.pack("B", False)
    out.pack("III", points.itemsize, points.nbytes, points.nbytes)
    return b"".join([out.data, points.tobytes(), bytes([all(np.isfinite(points[axis]).all() for axis in "xyz")])])


def encode_points(stamp: int, points: Floats) -> bytes:
    """From (n, 3)."""
    return encode_records(stamp, np.ascontiguousarray(points, "<f4").view([(axis, "<f4") for axis in "xyz"])[:, 0])
