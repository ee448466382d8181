"""The images of the empty scene that go into a recording, so that it can be tracked as its source was."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import ImageSource, first_images
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file
from kinegraph_core.sources.take import Take
from kinegraph_ros import names
from kinegraph_ros.bags.writing import Channel
from kinegraph_ros.messages.images import encode_jpeg

# A background is built from this many images at the start of its clip.
_IMAGES = 13


class BagBackgrounds:
    """Hands out each camera's once. Live cameras may get theirs while the graph runs.

    Args:
        resolve: gives a topic its full name.
    """

    def __init__(self, config: SourceConfig, take: Take, resolve: Callable[[str], str], quality: int) -> None:
        folder = chosen_feeds(config).background if is_rig_file(config.source) else None
        self._quality = quality
        self._awaited: dict[Channel, ImageSource] = {}
        self._ready: list[tuple[Channel, bytes]] = []
        topics = names.camera_topics(take.rig.names, names.BACKGROUND)
        for name, topic, stored in zip(take.rig.names, topics, take.backgrounds, strict=True):
            if path := stored or (folder and folder / f"{name}.png"):
                self._awaited[Channel(resolve(topic), "sensor_msgs/msg/CompressedImage", latched=True)] = path
        self._ready = self.take()

    def take(self) -> list[tuple[Channel, bytes]]:
        """The serialized images that have not been handed out yet."""
        messages, self._ready = self._ready, []
        for channel in [channel for channel, path in self._awaited.items() if Path(path).exists()]:
            # silhouette_node reports a background that cannot be read.
            with suppress(KinegraphError):
                images = first_images(self._awaited.pop(channel), _IMAGES)
                messages += [(channel, encode_jpeg(0, "", image, self._quality)) for image in images]
        return messages
