"""ROS 2's wire format, for the few messages that are sent with every frame.

Writing the bytes directly lets a publisher lay a message out once and then fill in only the numbers. One body's /tf
takes 0.01 ms that way, 0.5 ms with rosbags and 0.9 ms with rclpy's message classes (benchmarks/own_code_ros.py). That
time would be added to the delay of every pose, for each body.
"""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.frames import NANOSECONDS

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
# Alignment is counted from the end of those bytes.
_START = len(_LITTLE_ENDIAN_CDR)


class MalformedMessage(ValueError):
    """A message whose contents contradict its type or its topic."""


class CdrWriter:
    """Appends fields in the order of their message definition."""

    def __init__(self) -> None:
        self.data = bytearray(_LITTLE_ENDIAN_CDR)

    def _align(self, size: int) -> None:
        self.data += bytes((_START - len(self.data)) % size)

    def pack(self, code: str, *values: int) -> None:
        """Append numbers, given `struct` codes with the widest first."""
        self._align(struct.calcsize("<" + code[0]))
        self.data += struct.pack("<" + code, *values)

    def string(self, text: str) -> None:
        encoded = text.encode() + b"\0"
        self.pack("I", len(encoded))
        self.data += encoded

    def header(self, stamp: int, frame: str) -> Ints:
        """Append a std_msgs/Header, and return the positions of its stamp's bytes."""
        self.pack("iI", *divmod(stamp, NANOSECONDS))
        end = len(self.data)
        self.string(frame)
        return np.arange(end - 8, end)

    def doubles(self, count: int) -> Ints:
        """Leave room for float64 values, and return the positions of their bytes."""
        self._align(8)
        self.data += bytes(8 * count)
        return np.arange(len(self.data) - 8 * count, len(self.data))


class CdrLayout:
    """A message that was laid out once, and whose stamps and float64 values are filled in for each use."""

    def __init__(self, laid_out: CdrWriter, stamps: Sequence[Ints], numbers: Sequence[Ints]) -> None:
        self._data = np.frombuffer(laid_out.data, np.uint8)
        self._stamps, self._numbers = np.array(stamps), np.concatenate(numbers)

    def encode(self, stamp: int, values: Floats) -> bytes:
        self._data[self._stamps] = np.frombuffer(stamp_bytes(stamp), np.uint8)
        self._data[self._numbers] = np.ascontiguousarray(values, "<f8").view(np.uint8).ravel()
        return self._data.tobytes()


class CdrReader:
    """Reads fields in the order of their message definition."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = memoryview(data), _START
        self._order = "<" if data[1:2] == b"\1" else ">"

    def _take(self, size: int, alignment: int = 1) -> memoryview:
        start = self._position + (_START - self._position) % alignment
        self._position = start + size
        if self._position > len(self._data):
            raise MalformedMessage("it is cut short")
        return self._data[start : self._position]

    def unpack(self, code: str) -> tuple[Any, ...]:
        """Read numbers, given `struct` codes with the widest first."""
        layout = self._order + code
        return struct.unpack(layout, self._take(struct.calcsize(layout), struct.calcsize(layout[:2])))

    def octets(self) -> memoryview:
        """A uint8 sequence, not copied."""
        return self._take(self.unpack("I")[0])

    def string(self) -> str:
        return str(self.octets()[:-1], errors="replace")

    def header(self) -> tuple[int, str]:
        """A std_msgs/Header's stamp in nanoseconds, and its frame."""
        seconds, nanoseconds = self.unpack("iI")
        return seconds * NANOSECONDS + nanoseconds, self.string()

    def doubles(self) -> Any:
        """A float64 sequence, as a new array."""
        (count,) = self.unpack("I")
        return np.frombuffer(self._take(8 * count, 8 if count else 1), self._order + "f8").astype(np.float64)


def stamp_of(data: bytes) -> int:
    """The stamp of any message that opens with a header."""
    seconds, nanoseconds = CdrReader(data).unpack("iI")
    return seconds * NANOSECONDS + nanoseconds


def stamp_bytes(stamp: int) -> bytes:
    return struct.pack("<iI", *divmod(stamp, NANOSECONDS))
