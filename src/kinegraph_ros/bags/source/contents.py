"""What a bag holds: its cameras, their names, and what it says about them."""

import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import BagMessage, read_messages
from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros.bags.source.decoding import BagDecoder, BagImage
from kinegraph_ros.messages.cdr import MalformedMessage, stamp_of
from kinegraph_ros.messages.video import CAMERA_TYPES, RAW, TRANSPORTS
from kinegraph_ros.names import FRAME_SET
from kinegraph_ros.tf.frame_tree import FrameTree, read_transforms

# Cameras are placed by this much of /tf: reading all of a robot's would take longer than its images.
_TF_SPAN = 5 * NANOSECONDS
# The ends of a topic that say how a camera's images were processed, and not which camera it is.
_TRANSPORT = f"(/({'|'.join(TRANSPORTS)}|h264|h265|theora|zstd))?$"
_PROCESSING = re.compile(r"(/(color|rgb))?(/image(_raw|_rect)?(_raw|_color|_mono)?)?" + _TRANSPORT)
_DEPTH = re.compile(r"(^|[/_])depth([/_]|$)|/compressedDepth$", re.IGNORECASE)
_DERIVED = re.compile(r"/(silhouette|overlay|match_costs|background|mask)(/|$)|/humans/(bodies|faces)/")
# Message types that hold a camera's images, by their names.
_IMAGE_TYPE = re.compile(r"(Image|Video|VideoFrame)$|theora|ffmpeg|h26[45]", re.IGNORECASE)
_NO_KEYFRAME = "its video has no keyframe that can be decoded. Record from before the camera's driver starts"


@dataclass
class ImageTopic:
    """Times are in nanoseconds, one for each image that has a header."""

    name: str
    raw: bool
    size: tuple[int, int] | None = None
    """Of the first image that can be read."""
    problem: str = ""
    colour: bool = False
    messages: int = 0
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    arrivals: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def camera(self) -> str:
        return _PROCESSING.sub("", self.name, count=1)

    @property
    def namespace(self) -> str:
        return re.sub(_TRANSPORT, "", self.name, count=1).rpartition("/")[0]


def _may_be_camera(topic: str) -> bool:
    return not (_DEPTH.search(topic) or _DERIVED.search(topic))


def _append_in_order(times: "array[int]", time: int) -> None:
    """Video with B-frames may be stamped in the order of coding. A step back by a second is the clock's own."""
    index = len(times)
    while index and 0 < times[index - 1] - time < NANOSECONDS:
        index -= 1
    times.insert(index, time)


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
        self._unread_types: dict[str, str] = {}
        self._decoder = BagDecoder()
        for message in read_messages(bag):
            with suppress(MalformedMessage):
                self._add(message)
        for image in self._decoder.flush():
            self._add_image(image)

    def _add_image(self, image: BagImage) -> None:
        topic = self.images[image.message.topic]
        for times, time in (topic.stamps, stamp_of(image.message.data)), (topic.arrivals, image.message.time):
            if image.frame is None:
                times.append(time)
            else:
                _append_in_order(times, time)
        try:
            if not topic.size:
                pixels = image.pixels()
                topic.size = pixels.shape[1], pixels.shape[0]
                topic.colour = bool((pixels[..., 0] != pixels[..., 2]).any())
                topic.raw = image.message.type_name == RAW and image.frame is None
        except MalformedMessage as error:
            topic.problem = str(error)

    def _add(self, message: BagMessage) -> None:
        if message.type_name in CAMERA_TYPES:
            topic = self.images.setdefault(message.topic, ImageTopic(message.topic, message.type_name == RAW))
            topic.messages += 1
            if not (images := self._decoder.decode(message)):
                topic.problem = _NO_KEYFRAME
            for image in images:
                self._add_image(image)
        elif _IMAGE_TYPE.search(message.type_name):
            self._unread_types[message.topic] = message.type_name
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
        usable = [topic for topic in self.images.values() if topic.size and _may_be_camera(topic.name)]
        best: dict[str, ImageTopic] = {}
        for topic in sorted(usable, key=lambda t: (t.camera, "_mono" in t.name, "_rect" in t.name, not t.raw, t.name)):
            best.setdefault(topic.camera, topic)
        return dict(zip(_short_names(list(best)), best.values(), strict=True))

    def unused(self) -> list[str]:
        """A sentence for each topic that looks like a camera's, where no topic of that camera is in `cameras`."""
        used, reasons = self.cameras().values(), {}
        for name, kind in self._unread_types.items():
            if _may_be_camera(name):
                reasons[name] = f"its type {kind} is not read. Republish it as a sensor_msgs Image, and record that"
        for name, topic in self.images.items():
            if not topic.size and _may_be_camera(name):
                reasons[name] = topic.problem or "it is empty"
            elif topic.colour and _DEPTH.search(name) and not _DERIVED.search(name):
                reasons[name] = "its name suggests depth, although it is in colour. To use it, list it in --cameras"
        filmed = {ImageTopic(name, raw=False).namespace for name in (*self.images, *self._unread_types)}
        for name in self.infos:
            if _may_be_camera(name) and name.rpartition("/")[0] not in filmed:
                reasons[name] = "no images were recorded beside it"
        cameras = {topic.camera for topic in used}
        return [
            f"The topic {name} is not used: {reason}."
            for name, reason in sorted(reasons.items())
            if ImageTopic(name.removesuffix("/camera_info"), raw=False).camera not in cameras
        ]

    def choose(self, wanted: Sequence[str]) -> dict[str, ImageTopic]:
        """The cameras that are given by name or by topic, or else all."""
        cameras = self.cameras()
        if not cameras and not any(f"/{word.lstrip('/')}" in self.images for word in wanted):
            for topic in self.images.values():
                if not topic.size:
                    raise self._unreadable(topic)
            advice = " ".join([*self.unused(), "Record an Image or CompressedImage topic."])
            raise KinegraphError(f"{self.bag} holds no camera's images. {advice}")
        names, chosen = {topic.camera: name for name, topic in cameras.items()}, {}
        for word in wanted:
            path = f"/{word.lstrip('/')}"
            topics = (self.images.get(name) for name in (path, *(f"{path}/{end}" for end in TRANSPORTS)))
            found = cameras.get(word) or next(filter(None, topics), None)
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
