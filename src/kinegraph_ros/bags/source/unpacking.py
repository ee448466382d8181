"""Writes a bag's cameras as a take folder."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from tqdm import tqdm

from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros.bags.source.calibration import rig_in
from kinegraph_ros.bags.source.contents import Contents, ImageTopic
from kinegraph_ros.bags.source.decoding import BagDecoder, BagImage
from kinegraph_ros.bags.source.timing import UNUSED, frame_rate, image_times
from kinegraph_ros.messages.cdr import CdrReader, MalformedMessage, stamp_of
from kinegraph_ros.messages.video import CAMERA_TYPES, COMPRESSED
from kinegraph_ros.names import BACKGROUND

CAMERA_PATH = "camera_path.npz"
"""In the folder, for one camera that moves: the fields of its `CameraPath`."""
_TICKS = 90_000
# Images that begin later than this after the first frame set have another clock.
_LONGEST_LEAD = 60 * NANOSECONDS
# Within about a grey level, which is below a camera's noise. The second pair asks for colour at full resolution, by
# numbers, since OpenCV 4.6 has no names for them.
_JPEG_OPTIONS = (cv2.IMWRITE_JPEG_QUALITY, 97, 7, 0x111111)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UnpackedBag:
    """Each dictionary is by the name of a camera, which is also its video's."""

    folder: Path
    starts: dict[str, float]
    """In seconds."""
    rates: dict[str, float]
    cameras: list[str]
    """What --cameras chose, as these names."""
    moving: list[str]
    """The cameras that move in TF."""
    warnings: list[str]
    """About what the bag holds and the videos lack. They are given each time that it is opened."""


class _JpegVideo:
    """A video of one topic's images, each at its own time. A plain JPEG goes in as it is.

    Attributes:
        start: The time of the first image, in nanoseconds.
    """

    def __init__(self, path: Path, topic: ImageTopic, times: Sequence[int], rate: float) -> None:
        assert topic.size
        path.parent.mkdir(exist_ok=True)
        self._container = av.open(str(path.absolute()), "w", container_options={"video_track_timescale": str(_TICKS)})
        self._stream = self._container.add_stream("mjpeg", rate=Fraction(rate).limit_denominator(1001))
        self._stream.width, self._stream.height = self._size = topic.size
        self._stream.pix_fmt = "yuvj420p"
        self._times, self._period, self._tick = iter(times), max(round(_TICKS / rate), 1), -1
        self.start = UNUSED

    def write(self, image: BagImage) -> None:
        stamp_of(image.message.data)  # A message with no header has no time either.
        if (time := int(next(self._times, UNUSED))) == UNUSED:
            raise MalformedMessage("it is repeated or out of order")
        packet = av.Packet(self._jpeg(image))
        self.start = time if self.start == UNUSED else self.start
        self._tick = max(round((time - self.start) * _TICKS / NANOSECONDS), self._tick + 1)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, Fraction(1, _TICKS), True
        packet.pts, packet.dts, packet.duration = self._tick, self._tick, self._period
        self._container.mux(packet)

    def _jpeg(self, source: BagImage) -> bytes:
        message, image = source.message, source.pixels()
        if image.shape[1::-1] != self._size:
            raise MalformedMessage("its size is not that of the first")
        if message.type_name == COMPRESSED and source.frame is None:
            reader = CdrReader(message.data)
            reader.header()
            form, data = reader.string(), bytes(reader.octets())
            # FFmpeg would follow an Exif orientation, which ROS does not.
            if data.startswith(b"\xff\xd8\xff\xe0") and b"Exif" not in data[:64] and "bayer" not in form:
                return data
        return cv2.imencode(".jpg", image, _JPEG_OPTIONS)[1].tobytes()

    def close(self) -> None:
        self._container.close()


def unpack(bag: Path, folder: Path, wanted: Sequence[str], *, calibrate: bool) -> UnpackedBag:
    """Write the videos, any backgrounds, and the calibration if it is asked for."""
    contents = Contents(bag)
    known = {*contents.cameras(), *(word for word in wanted if "/" in word)}
    # Other names may be a calibration file's, which are paired with the videos later.
    by_calibration = not calibrate and not known.issuperset(wanted)
    cameras = contents.choose(() if by_calibration else wanted)
    rig, paths = (rig_in(contents, cameras) if calibrate else None) or (None, {})
    if rig:
        write_calibration(folder / "calibration.toml", rig)
    times = dict(zip(cameras, image_times(list(cameras.values())), strict=True))
    rates = {name: frame_rate(own) for name, own in times.items()}
    with ExitStack() as stack:
        videos = {}
        for name, topic in cameras.items():
            video = _JpegVideo(folder / f"{name}.mov", topic, times[name].tolist(), rates[name])
            videos[topic.name] = stack.enter_context(closing(video))
            empty = contents.images.get(f"{topic.namespace}/{BACKGROUND}")
            if empty and empty.size == topic.size:
                steps = [number * NANOSECONDS for number in range(len(empty.stamps))]
                video = _JpegVideo(folder / "background" / f"{name}.mov", empty, steps, 1.0)
                videos[empty.name] = stack.enter_context(closing(video))
        _copy(bag, videos, sum(len(contents.images[topic].stamps) for topic in videos))
    if paths and len(cameras) == 1:
        ((name, poses),) = paths.items()
        used = times[name] != UNUSED
        np.savez(folder / CAMERA_PATH, stamps=times[name][used] - videos[cameras[name].name].start, poses=poses[used])
    # A recorder that missed the first images must not shift the times against those of its source.
    lead = 0 if contents.began is None else min(topic.stamps[0] for topic in cameras.values()) - contents.began
    lead = lead if 0 < lead < _LONGEST_LEAD else 0
    starts = {name: (lead + videos[topic.name].start) / NANOSECONDS for name, topic in cameras.items()}
    warnings = [] if wanted and not by_calibration else contents.unused()
    warnings += [
        f"{lost} of the {topic.messages} messages on {topic.name} give no image. They are damaged, or come before "
        "the video's first keyframe."
        for topic in cameras.values()
        if (lost := topic.messages - len(topic.stamps))
    ]
    chosen = list(wanted if by_calibration or not wanted else cameras)
    return UnpackedBag(folder, starts, rates, chosen, list(paths), warnings)


def _images(bag: Path, topics: Sequence[str]) -> Iterator[BagImage]:
    decoder = BagDecoder()
    for message in read_messages(bag, quiet=True):
        if message.topic in topics and message.type_name in CAMERA_TYPES:
            yield from decoder.decode(message)
    yield from decoder.flush()


def _copy(bag: Path, videos: dict[str, _JpegVideo], total: int) -> None:
    skipped: Counter[str] = Counter()
    reasons = {}
    for image in tqdm(
        _images(bag, list(videos)), "Unpacking the bag", total, leave=False, unit=" images", disable=None
    ):
        message = image.message
        try:
            videos[message.topic].write(image)
        except MalformedMessage as error:
            skipped[message.topic] += 1
            reasons[message.topic] = str(error)
    for topic, count in skipped.items():
        _log.warning("Left out %d of the images on %s, the last because %s.", count, topic, reasons[topic])
