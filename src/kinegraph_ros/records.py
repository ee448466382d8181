"""Named arrays under one stamp, as a standard message: a PointCloud2 of one point, with a field for each array.

Custom message types would need a compiler, and would make bags unreadable elsewhere. A record describes itself, so a
stage can add a field without breaking the readers of the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinegraph_ros.messages.cdr import CdrReader, CdrWriter, MalformedMessage
from kinegraph_ros.names import WORLD_FRAME

Fields = Mapping[str, NDArray[Any]]

SEQUENCE, PARTS, END = "sequence", "parts", "end"
"""The fields that make records a stream; see `kinegraph_ros.transport.streams`."""

# By sensor_msgs/PointField's constants.
_TYPES = dict(enumerate(map(np.dtype, ("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<f4", "<f8")), start=1))
_CODES = {dtype: code for code, dtype in _TYPES.items()}


@dataclass(frozen=True, eq=False)
class Record:
    """A stamp and flat arrays."""

    stamp: int
    fields: Fields

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def array(self, name: str, size: int) -> NDArray[Any]:
        """The field, which must be there and have this size."""
        if name not in self.fields or len(self.fields[name]) != size:
            raise MalformedMessage(f"it has no field {name!r} of {size} values")
        return self.fields[name]

    def number(self, name: str) -> float:
        return float(self.array(name, 1)[0])


def encode_record(stamp: int, fields: Fields, world: str = WORLD_FRAME) -> bytes:
    """Serialize arrays of any shape; they arrive flat."""
    out = CdrWriter()
    out.header(stamp, world)
    out.pack("III", 1, 1, len(fields))
    size = 0
    for name, values in fields.items():
        out.string(name)
        out.pack("IB", size, _CODES[values.dtype])
        out.pack("I", values.size)
        size += values.nbytes
    out.pack("B", False)
    out.pack("III", size, size, size)
    return b"".join([out.data, *(values.tobytes() for values in fields.values()), b"\1"])


def decode_record(data: bytes) -> Record:
    """The arrays are copies, so that they are aligned and writable, as kernels are compiled for."""
    reader = CdrReader(data)
    stamp, _ = reader.header()
    _, _, count = reader.unpack("III")
    layout: list[Any] = [(reader.string(), *reader.unpack("IB"), *reader.unpack("I")) for _ in range(count)]
    (big_endian,) = reader.unpack("B")
    reader.unpack("II")
    point = reader.octets()
    fields = {}
    for name, offset, code, size in layout:
        if big_endian or code not in _TYPES or offset + size * _TYPES[code].itemsize > len(point):
            raise MalformedMessage(f"its field {name!r} is not a little-endian array within its data")
        fields[name] = np.frombuffer(point, _TYPES[code], size, offset).copy()
    return Record(stamp, fields)
