"""What a bag holds: its cameras, their names, and what it says about them."""

import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import BagMessage, read_messages
from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros.messages.cdr import MalformedMessage, stamp_of
from kinegraph_ros.messages.images import decode_compressed, decode_image
from kinegraph_ros.names import FRAME_SET
from kinegraph_ros.tf.frame_tree import FrameTree, read_transforms

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
# Cameras are placed by this much of /tf: reading all of a robot's would take longer than its images.
_TF_SPAN = 5 * NANOSECONDS
# The ends of a topic that say how a camera's images were processed, and not which camera it is.
_PROCESSING = re.compile(r"(/(color|rgb))?(/image(_raw|_rect)?(_raw|_color|_mono)?)?(/compressed)?$")
_NO_CAMERA = re.compile(
    r"(^|[/_])depth([/_]|$)|/compressedDepth$|/(silhouette|overlay|match_costs|background|mask)(/|$)"
    r"|/humans/(bodies|faces)/"
)


@dataclass
class ImageTopic:
    """Times are in nanoseconds, one for each message that has a header."""

    name: str
    raw: bool
    size: tuple[int, int] | None = None
    """Of the first image that can be read."""
    problem: str = ""
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    arrivals: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def camera(self) -> str:
        return _PROCESSING.sub("", self.name, count=1)

    @property
    def namespace(self) -> str:
        return self.name.removesuffix("/compressed").rpartition("/")[0]


def image_of(message: BagMessage) -> Image:
    return decode_image(message.data) if message.type_name == RAW else decode_compressed(message.data)[0]


class Contents:
    """Reads the whole bag once.

    Attributes:
        infos: The first message of each topic of CameraInfo.
        movable: The frames that /tf, and not /tf_static, attaches to their parents.
        began: The stamp of the first frame set, if the graph recorded the bag.
    """

    def __init__(self, bag: Path) -> None:
        self.bag, self.tree = bag, FrameTree()
        self.images: dict[str, ImageTopic] = {}
        self.infos: dict[str, bytes] = {}
        self.movable: set[str] = set()
        self.began: int | None = None
        self._tf_since: int | None = None
        for message in read_messages(bag):
            with suppress(MalformedMessage):
                self._add(message)

    def _add(self, message: BagMessage) -> None:
        if message.type_name in (RAW, COMPRESSED):
            topic = self.images.setdefault(message.topic, ImageTopic(message.topic, message.type_name == RAW))
            topic.stamps.append(stamp_of(message.data))
            topic.arrivals.append(message.time)
            try:
                if not topic.size:
                    height, width = image_of(message).shape[:2]
                    topic.size = width, height
            except MalformedMessage as error:
                topic.problem = str(error)
        elif self.began is None and message.topic.endswith(f"/{FRAME_SET}"):
            self.began = stamp_of(message.data)
        elif message.type_name == "sensor_msgs/msg/CameraInfo":
            self.infos.setdefault(message.topic, message.data)
        elif message.type_name == "tf2_msgs/msg/TFMessage":
            if message.topic.endswith("tf_static"):
                self.tree.add(message.data)
                return
            self._tf_since = message.time if self._tf_since is None else self._tf_since
            if abs(message.time - self._tf_since) < _TF_SPAN:
                self.tree.update(links := list(read_transforms(message.data)))
                self.movable.update(link.child for link in links)

    def cameras(self) -> dict[str, ImageTopic]:
        """By name, each with its least processed topic."""
        usable = [topic for topic in self.images.values() if topic.size and not _NO_CAMERA.search(topic.name)]
        best: dict[str, ImageTopic] = {}
        for topic in sorted(usable, key=lambda t: (t.camera, "_mono" in t.name, "_rect" in t.name, not t.raw, t.name)):
            best.setdefault(topic.camera, topic)
        return dict(zip(_short_names(list(best)), best.values(), strict=True))

    def choose(self, wanted: Sequence[str]) -> dict[str, ImageTopic]:
        """The cameras that are given by name or by topic, or else all."""
        cameras = self.cameras()
        if not cameras and not any(f"/{word.lstrip('/')}" in self.images for word in wanted):
            for topic in self.images.values():
                if not topic.size:
                    raise self._unreadable(topic)
            raise KinegraphError(f"{self.bag} holds no camera's images. Record an Image or CompressedImage topic.")
        names, chosen = {topic.camera: name for name, topic in cameras.items()}, {}
        for word in wanted:
            path = f"/{word.lstrip('/')}"
            found = cameras.get(word) or self.images.get(path) or self.images.get(f"{path}/compressed")
            if found is None:
                offered = ", ".join(f"{name} ({topic.name})" for name, topic in cameras.items())
                raise KinegraphError(f"{self.bag} has no camera {word!r}. Choose from {offered}.")
            if not found.size:
                raise self._unreadable(found)
            if (name := names.get(found.camera) or _short_names([found.camera], 0)[0]) in chosen:
                raise KinegraphError(f"--cameras has the camera {name!r} twice. Give each once.")
            chosen[name] = found
        return chosen or cameras

    def _unreadable(self, topic: ImageTopic) -> KinegraphError:
        return KinegraphError(f"No image on {topic.name} in {self.bag} can be read: {topic.problem or 'it is empty'}.")


def _short_names(paths: Sequence[str], parts: int = 1) -> list[str]:
    """As few of each path's last parts as tell them all apart; with `parts` 0, all of them."""
    words = [re.findall(r"\w+", path) or ["camera"] for path in paths]
    for count in range(parts, max(map(len, words), default=0) + 1):
        if len(set(names := ["_".join(own[-count:]) for own in words])) == len(paths):
            return names
    return [f"cam{number}" for number in range(len(paths))]
