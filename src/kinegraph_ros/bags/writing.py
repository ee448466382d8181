"""Writes serialized messages into a rosbag2 MCAP bag. Needs no ROS.

rosbags does the writing. This module adds what it lacks: flushing, splitting into files, and resuming a bag.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from itertools import count
from pathlib import Path

from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from ruamel.yaml import YAML

from kinegraph_core.errors import KinegraphError
from kinegraph_ros.compat.mcap_flush import flush_mcap

# A file's index stays in memory until it is closed. This many chunks are half a megabyte of it, and some minutes.
_CHUNKS_PER_FILE = 1000
# Where a message class names a type as IDL does.
_MSG_NAMES = {"boolean": "bool", "float": "float32", "double": "float64", "octet": "byte"}


@dataclass(frozen=True)
class Channel:
    """A topic of the bag."""

    topic: str
    type_name: str
    latched: bool = False


_typestore = cache(get_typestore)


@cache
def describe_type(name: str) -> tuple[str, str]:
    """A type's definition and hash. The first call takes as long as several frames, so a recorder makes it early."""
    types = _typestore(Stores.ROS2_JAZZY)
    return types.generate_msgdef(name, ros_version=2)[0], types.hash_rihs01(name)


def register_type(kind: type) -> str:
    """Returns the type's name. One that is not standard, such as those of hri_msgs, is learned from its class."""
    name, types = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}", _typestore(Stores.ROS2_JAZZY)
    if name not in types.types:
        lines = []
        for field, declared in kind.get_fields_and_field_types().items():  # type: ignore[attr-defined]
            declared = re.sub(r"sequence<(.+?)>", r"\1[]", re.sub(r"sequence<(.+), (\d+)>", r"\1[<=\2]", declared))
            item, bracket, size = declared.partition("[")
            if "/" in item:
                package, _, leaf = item.partition("/")
                register_type(getattr(import_module(f"{package}.msg"), leaf))
            lines.append(f"{_MSG_NAMES.get(item, item)}{bracket}{size} {field}")
        types.register(get_types_from_msg("\n".join(lines), name))
    return name


def _offered(channel: Channel) -> Qos:
    """What `ros2 bag play` publishes with. RViz gets a description only from a latched publisher."""
    durability = QosDurability.TRANSIENT_LOCAL if channel.latched else QosDurability.VOLATILE
    unset = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST,
        10,
        QosReliability.RELIABLE,
        durability,
        unset,
        unset,
        QosLiveliness.AUTOMATIC,
        unset,
        False,
    )


class BagWriter:
    """A bag of MCAP files, compressed chunk by chunk. All that was written before a `flush` survives a kill.

    metadata.yaml lists the files that were closed, so that other readers are not stopped by one that was cut off.

    Args:
        resume: whether to go on in a further file if the bag is there. Otherwise it must be new.
    """

    def __init__(self, path: Path, *, resume: bool = False) -> None:
        self._path = path
        self._connections: dict[Channel, Connection] = {}
        self._writer: Writer | None = None
        with self._reporting():
            path.mkdir(parents=True, exist_ok=resume)

    def write(self, channel: Channel, time: int, data: bytes) -> None:
        with self._reporting():
            self._writer = writer = self._writer or self._next_file()
            if channel not in self._connections:
                definition, digest = describe_type(channel.type_name)
                self._connections[channel] = writer.add_connection(
                    channel.topic,
                    channel.type_name,
                    msgdef=definition,
                    rihs01=digest,
                    offered_qos_profiles=[_offered(channel)],
                )
            writer.write(self._connections[channel], time, data)

    def flush(self) -> None:
        if self._writer is None:
            return
        with self._reporting():
            chunks = flush_mcap(self._writer)
        # Closing the file is the other way to get all of it onto the disk.
        if chunks is None or chunks >= _CHUNKS_PER_FILE:
            self.close()

    def close(self) -> None:
        """Finish the present file. A later `write` starts the next."""
        if self._writer:
            with self._reporting():
                self._writer.close()
                _add_metadata(self._writer.metapath, self._path / "metadata.yaml")
        self._writer, self._connections = None, {}

    def _next_file(self) -> Writer:
        """rosbags writes one file, into a new folder. The file is moved out of that while it is still empty."""
        stems = (f"{self._path.absolute().name}_{number}" for number in count())
        stem = next(s for s in stems if not any((self._path / name).exists() for name in (s, f"{s}.mcap")))
        writer = Writer(self._path / stem, version=8, storage_plugin=StoragePlugin.MCAP)
        writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        writer.open()
        (writer.path / f"{stem}.mcap").rename(self._path / f"{stem}.mcap")
        writer.path.rmdir()
        writer.metapath = self._path / ".latest.yaml"
        return writer

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """After a failure the file is left as it is."""
        try:
            yield
        except (OSError, WriterError) as error:
            if self._writer:
                with suppress(OSError):
                    self._writer.abort()
            self._writer, self._connections = None, {}
            cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            raise KinegraphError(f"Cannot write the bag {self._path}: {cause}.") from error


def _add_metadata(latest: Path, whole: Path) -> None:
    """Move one file's metadata into that of the bag."""
    if whole.exists():
        yaml = YAML(typ="safe")
        yaml.default_flow_style = False
        document = yaml.load(whole)
        bag, added = (one["rosbag2_bagfile_information"] for one in (document, yaml.load(latest)))
        for key in ("relative_file_paths", "files", "message_count"):
            bag[key] += added[key]
        starts = [file["starting_time"]["nanoseconds_since_epoch"] for file in bag["files"]]
        end = max(start + file["duration"]["nanoseconds"] for start, file in zip(starts, bag["files"], strict=True))
        bag["starting_time"] = {"nanoseconds_since_epoch": min(starts)}
        bag["duration"] = {"nanoseconds": end - min(starts)}
        topics = {topic["topic_metadata"]["name"]: topic for topic in bag["topics_with_message_count"]}
        for topic in added["topics_with_message_count"]:
            if known := topics.get(topic["topic_metadata"]["name"]):
                known["message_count"] += topic["message_count"]
            else:
                bag["topics_with_message_count"].append(topic)
        yaml.dump(document, latest)
    latest.replace(whole)
