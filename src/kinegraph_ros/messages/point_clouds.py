"""Structured arrays as serialized PointCloud2 messages, and the reverse."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinegraph_core.arrays import Floats
from kinegraph_ros.messages.cdr import CdrReader, CdrWriter, MalformedMessage

# By sensor_msgs/PointField's constants.
_TYPES = {4: "u2", 6: "u4", 7: "f4", 8: "f8"}
_CODES = {name: code for code, name in _TYPES.items()}


def encode_records(stamp: int, world: str, points: NDArray[Any]) -> bytes:
    """One row of points with the array's fields, of which x, y and z are in the world frame."""
    out = CdrWriter()
    out.header(stamp, world)
    out.pack("III", 1, len(points), len(points.dtype.descr))
    for name, (kind, offset, *_) in (points.dtype.fields or {}).items():
        out.string(name)
        out.pack("IB", offset, _CODES[kind.str[1:]])
        out.pack("I", 1)
    out.pack("B", False)
    out.pack("III", points.itemsize, points.nbytes, points.nbytes)
    return b"".join([out.data, points.tobytes(), bytes([all(np.isfinite(points[axis]).all() for axis in "xyz")])])


def encode_points(stamp: int, world: str, points: Floats) -> bytes:
    """From (n, 3)."""
    return encode_records(
        stamp, world, np.ascontiguousarray(points, "<f4").view([(axis, "<f4") for axis in "xyz"])[:, 0]
    )


def decode_columns(data: bytes, names: Sequence[str]) -> tuple[int, Floats]:
    """The stamp, and the named fields as (height, width, names). Other fields are passed over."""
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
        return stamp, np.empty((0, 0, len(names)))
    if not all(name in fields and fields[name][1] in _TYPES for name in names):
        raise MalformedMessage(f"it needs the floating-point fields {', '.join(names)}")
    try:
        if not 0 < width * point_step <= row_step:
            raise ValueError
        columns: list[Floats] = [
            np.ndarray((height, width), order + _TYPES[code], points, offset, (row_step, point_step))
            for offset, code in (fields[name] for name in names)
        ]
    except (ValueError, TypeError):
        raise MalformedMessage("its data does not have the size that it states") from None
    return stamp, np.stack(columns, axis=-1).astype(float)
