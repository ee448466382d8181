"""Writes serialized messages into a rosbag2 MCAP bag. Needs no ROS."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore

from kinegraph_core.errors import KinegraphError


@dataclass(frozen=True)
class Channel:
    """A topic of the bag."""

    topic: str
    type_name: str
    latched: bool = False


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
    """A new bag, compressed chunk by chunk within its MCAP file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[Channel, Connection] = {}
        with self._reporting():
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.open()

    def write(self, channel: Channel, time: int, data: bytes) -> None:
        with self._reporting():
            if channel not in self._connections:
                self._connections[channel] = self._writer.add_connection(
                    channel.topic, channel.type_name, typestore=self._types, offered_qos_profiles=[_offered(channel)]
                )
            self._writer.write(self._connections[channel], time, data)

    def close(self) -> None:
        with self._reporting():
            self._writer.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, WriterError) as error:
            cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            raise KinegraphError(f"Cannot write the bag {self._path}: {cause}. Choose another --record.") from error
