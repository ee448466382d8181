"""The messages of a ROS 1 bag of format 2.0, read from the front so that a recording without an index is read too."""

import bz2
import struct
from collections.abc import Iterator
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\2", b"\3", b"\5", b"\7"
# The longest record or unpacked chunk, in bytes. A longer one means a damaged file.
_LONGEST_RECORD = 1 << 30
_UNPACKERS: dict[bytes, Any] = {b"bz2": bz2.BZ2Decompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}
_VIDEO = "foxglove_msgs/msg/CompressedVideo"
_VIDEO_FIELDS = "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format"
# The types that describe cameras. Their fields are the same in ROS 2, but for the header's sequence number.
_ROS2_TYPES = {
    "sensor_msgs/Image": "sensor_msgs/msg/Image",
    "sensor_msgs/CompressedImage": "sensor_msgs/msg/CompressedImage",
    "sensor_msgs/CameraInfo": "sensor_msgs/msg/CameraInfo",
    "tf/tfMessage": "tf2_msgs/msg/TFMessage",
    "tf2_msgs/TFMessage": "tf2_msgs/msg/TFMessage",
    "foxglove_msgs/CompressedVideo": _VIDEO,
}

Fields = dict[bytes, bytes]


def ros1_messages(path: Path) -> Iterator[tuple[str, str, int, bytes]]:
    """Each message's topic, type, time of recording in nanoseconds, and data as ROS 2 would serialize it.

    A message that does not describe a camera keeps its ROS 1 type name and has no data.

    Raises:
        EOFError, KeyError, RuntimeError, struct.error: where the file is cut short or damaged.
    """
    connections: dict[bytes, tuple[str, str]] = {}
    closed = False
    with path.open("rb") as stream:
        if stream.read(len(_MAGIC)) != _MAGIC:
            raise EOFError
        for fields, data in _records(stream):
            if fields[b"op"] == _BAG_HEADER:
                closed = 0 < struct.unpack("<Q", fields[b"index_pos"])[0] <= path.stat().st_size
            elif fields[b"op"] == _CONNECTION:
                topic, kind = (text.decode(errors="replace") for text in (fields[b"topic"], _fields(data)[b"type"]))
                connections[fields[b"conn"]] = "/" + topic.lstrip("/"), kind
            elif fields[b"op"] == _MESSAGE:
                (topic, kind), (seconds, rest) = connections[fields[b"conn"]], struct.unpack("<II", fields[b"time"])
                yield topic, _ROS2_TYPES.get(kind, kind), seconds * 10**9 + rest, _as_cdr(data, kind)
    if not closed:
        raise EOFError


def _take(stream: BinaryIO, length_bytes: bytes) -> bytes:
    (length,) = struct.unpack("<I", length_bytes)
    if length > _LONGEST_RECORD or len(data := stream.read(length)) < length:
        raise EOFError
    return data


def _fields(header: bytes) -> Fields:
    stream, fields = BytesIO(header), {}
    while length := stream.read(4):
        name, _, value = _take(stream, length).partition(b"=")
        fields[name] = value
    return fields


def _records(stream: BinaryIO, *, chunked: bool = False) -> Iterator[tuple[Fields, bytes]]:
    """The header and data of each record, with those of a chunk in its place."""
    while length := stream.read(4):
        fields, length = _fields(_take(stream, length)), stream.read(4)
        if fields[b"op"] != _CHUNK or chunked:
            yield fields, _take(stream, length)
        # The records of an uncompressed chunk simply follow, even if its length was never filled in.
        elif fields[b"compression"] != b"none":
            packed = _take(stream, length)
            try:
                unpacker, (size,) = _UNPACKERS[fields[b"compression"]](), struct.unpack("<I", fields[b"size"])
                records = unpacker.decompress(packed, min(size, _LONGEST_RECORD))
            except OSError as error:
                raise EOFError from error
            yield from _records(BytesIO(records), chunked=True)


@cache
def _typestore() -> Any:
    # Slow to import, and only needed for a ROS 1 bag.
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(_VIDEO_FIELDS, _VIDEO))
    return store


def _as_cdr(data: bytes, kind: str) -> bytes:
    """Empty for a message that contradicts its type, which its reader then reports."""
    from rosbags.serde import SerdeError

    try:
        return bytes(_typestore().ros1_to_cdr(data, _ROS2_TYPES[kind])) if kind in _ROS2_TYPES else b""
    except (SerdeError, AssertionError, ValueError, IndexError, struct.error):
        return b""
