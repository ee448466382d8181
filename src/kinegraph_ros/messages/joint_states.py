"""sensor_msgs/JointState, for a fixed list of names."""

import struct
from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_ros.messages.cdr import CdrReader, CdrWriter, MalformedMessage, stamp_bytes


class JointStateLayout:
    """Serializes positions under these names, with velocities or without."""

    def __init__(self, names: Sequence[str], frame: str = "") -> None:
        self.names = tuple(names)
        out = CdrWriter()
        stamp = out.header(0, frame)
        out.pack("I", len(names))
        for name in names:
            out.string(name)
        out.pack("I", len(names))
        positions = out.doubles(len(names))
        out.pack("II", 0, 0)
        data = bytes(out.data)
        self._opening, self._closing = data[: stamp[0]], data[positions[-1] + 1 :]
        self._names = data[stamp[-1] + 1 : positions[0]]

    def encode(self, stamp: int, positions: Floats, velocities: Floats | None = None) -> bytes:
        values, closing = np.asarray(positions, "<f8").reshape(len(self.names)).tobytes(), self._closing
        if velocities is not None:
            # Their count is followed by four bytes of padding, and they by the count of efforts.
            closing = struct.pack("<I4x", len(self.names)) + np.asarray(velocities, "<f8").tobytes() + bytes(4)
        return b"".join([self._opening, stamp_bytes(stamp), self._names, values, closing])

    def decode(self, data: bytes) -> Floats:
        """The positions in this layout's order, whatever the message's."""
        start = len(self._opening) + 8
        if data.startswith(self._names, start) and len(data) >= start + len(self._names) + 8 * len(self.names):
            return np.frombuffer(data, "<f8", len(self.names), start + len(self._names)).copy()
        reader = CdrReader(data)
        reader.header()
        names = [reader.string() for _ in range(reader.unpack("I")[0])]
        by_name = dict(zip(names, reader.doubles(), strict=False))
        if missing := [name for name in self.names if name not in by_name]:
            raise MalformedMessage(f"it has no position for {missing[0]}")
        return np.array([by_name[name] for name in self.names])
