"""The messages of a rosbag2 bag or a ROS 1 bag, from its storage files alone.

A recording that was cut off has neither metadata.yaml nor an index, and rosbags refuses it. Reading each file from the
front needs neither, and finds all that reached the disk.
"""

import logging
import re
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag1 import ros1_messages

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ROS1_SUFFIXES = (".bag", ".bag.active")
_MCAP_MAGIC, _ZSTD_MAGIC = b"\x89MCAP0\r\n", b"\x28\xb5\x2f\xfd"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
# The longest record, in bytes. No image or chunk comes near this, so a longer one means a damaged file.
_LONGEST_RECORD = 1 << 30
_UNPACKERS: dict[str, Callable[[bytes], bytes]] = {"": bytes, "zstd": zstd.decompress, "lz4": lz4.frame.decompress}
# lz4 raises RuntimeError.
_DAMAGE = (EOFError, KeyError, RuntimeError, struct.error, sqlite3.DatabaseError, zstd.ZstdError)

_log = logging.getLogger(__name__)


class BagMessage(NamedTuple):
    topic: str
    type_name: str
    time: int
    """When it was recorded, in nanoseconds."""
    data: bytes


def storage_files(bag: Path) -> list[Path]:
    """The files of a bag folder in the order of their numbers, or the one file that is given; none if it is no bag."""
    paths = [path for path in bag.iterdir() if not path.name.startswith(".")] if bag.is_dir() else [bag]
    found = {path for path in paths if path.name.lower().endswith(_SUFFIXES) and path.is_file()}
    # A ROS 1 bag beside rosbag2's files is what they were converted from.
    found = found or {path for path in paths if path.name.lower().endswith(_ROS1_SUFFIXES) and path.is_file()}
    # rosbag2 deletes a file once its compressed copy is complete.
    found -= {path.with_name(f"{path.name}.zstd") for path in found}
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path.name))


def read_messages(bag: Path, *, quiet: bool = False) -> Iterator[BagMessage]:
    """Every message, in the order of writing. A damaged file is read up to the damage, with a notice unless `quiet`."""
    try:
        files, damaged, count = storage_files(bag), [], 0
        for path in files:
            try:
                for message in _messages(path):
                    packed = message.data.startswith(_ZSTD_MAGIC)
                    yield message._replace(data=zstd.decompress(message.data)) if packed else message
                    count += 1
            except _DAMAGE:
                damaged.append(path)
    except OSError as error:
        raise KinegraphError(f"Cannot read {error.filename or bag}: {error.strerror}. Check the path.") from error
    if not count and len(damaged) == len(files):
        raise KinegraphError(
            f"{bag} is missing, damaged or no bag. Pass a rosbag2 folder, or a .mcap, .db3 or .bag file."
        )
    for path in () if quiet else damaged:
        _log.warning("%s is cut short or damaged, and is read up to there.", path)


def _messages(path: Path) -> Iterator[BagMessage]:
    if path.name.lower().endswith(_ROS1_SUFFIXES):
        return map(BagMessage._make, ros1_messages(path))
    return _mcap(path) if ".mcap" in path.name.lower()[-10:] else _sqlite(path)


def _open(path: Path) -> Any:
    return zstd.open(path) if path.suffix.lower() == ".zstd" else path.open("rb")


def _text(record: bytes, start: int) -> tuple[str, int]:
    """A string of MCAP, and where it ends."""
    end = start + 4 + struct.unpack_from("<I", record, start)[0]
    return record[start + 4 : end].decode(errors="replace"), end


def _records(stream: Any, *, chunked: bool = False) -> Iterator[tuple[int, bytes]]:
    """The kind and contents of each record, with those of a chunk in its place."""
    while (head := stream.read(9)) or not chunked:
        kind, length = struct.unpack("<BQ", head)
        if kind in (_DATA_END, _FOOTER):
            return
        if not kind or length > _LONGEST_RECORD or len(record := stream.read(length)) < length:
            raise EOFError
        if kind == _CHUNK and not chunked:
            compression, end = _text(record, 28)
            (size,) = struct.unpack_from("<Q", record, end)
            yield from _records(BytesIO(_UNPACKERS[compression](record[end + 8 : end + 8 + size])), chunked=True)
        else:
            yield kind, record


def _mcap(path: Path) -> Iterator[BagMessage]:
    types: dict[bytes, str] = {}
    channels: dict[bytes, tuple[str, str]] = {}
    with _open(path) as stream:
        if stream.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise EOFError
        for kind, record in _records(stream):
            if kind == _MESSAGE:
                yield BagMessage(*channels[record[:2]], struct.unpack_from("<Q", record, 6)[0], record[22:])
            elif kind == _SCHEMA:
                types[record[:2]] = _text(record, 2)[0]
            elif kind == _CHANNEL:
                channels[record[:2]] = _text(record, 4)[0], types.get(record[2:4], "")


def _sqlite(path: Path) -> Iterator[BagMessage]:
    with ExitStack() as stack:
        journals = [one for end in ("-wal", "-journal") if (one := path.with_name(path.name + end)).is_file()]
        address = f"{path.absolute().as_uri()}?immutable=1"
        # SQLite writes to a file as it replays a journal, so that is done on a copy.
        if path.suffix.lower() == ".zstd" or any(journal.stat().st_size for journal in journals):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kinegraph-")))
            for original in (path, *journals):
                with _open(original) as source, (folder / original.name).open("wb") as copy:
                    shutil.copyfileobj(source, copy)
            address = (folder / path.name).as_uri()
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        # Lets a file that is shorter than its header says be read as far as it goes.
        database.execute("PRAGMA writable_schema = ON")
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            yield BagMessage(topics[topic][0], topics[topic][1], time, data or b"")
