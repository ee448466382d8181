"""Topics of compressed video, such as H.264, whose images depend on earlier messages. Needs no ROS."""

import re
from typing import Generic, NamedTuple, TypeVar, cast

import av

from kinegraph_core.arrays import Image
from kinegraph_core.formats.video import LARGEST_SIDE
from kinegraph_ros.messages.cdr import CdrReader, MalformedMessage

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
FFMPEG, FOXGLOVE = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket", "foxglove_msgs/msg/CompressedVideo"
CAMERA_TYPES = (RAW, COMPRESSED, FFMPEG, FOXGLOVE)
TRANSPORTS = ("compressed", "ffmpeg", "foxglove")
"""What image_transport appends to a camera's topic."""

# FFmpeg's decoders, by a pattern for the names that messages give to the codec or to its encoder.
_DECODERS = {"h264": r"[hx]\.?264|\bavc", "hevc": r"[hx]\.?265|hevc", "vp9": "vp9", "libdav1d": "av1"}
# A decoder holds back at most 16 frames to reorder them, so a packet that waits much longer has given no frame.
_MOST_PENDING = 64

Tag = TypeVar("Tag")


class VideoPacket(NamedTuple):
    decoder: str
    data: bytes


def video_packet(type_name: str, data: bytes) -> VideoPacket | None:
    """The packet in a serialized message of one of `CAMERA_TYPES`; None if the message is an image by itself."""
    reader = CdrReader(data)
    reader.header()
    if type_name == FOXGLOVE:
        payload, form = reader.octets(), reader.string()
    else:
        if type_name != COMPRESSED:
            reader.unpack("II")
        form = reader.string()
        for code in {RAW: ("B", "I"), FFMPEG: ("QBB",)}.get(type_name, ()):
            reader.unpack(code)
        payload = reader.octets()
    for decoder, pattern in _DECODERS.items():
        if re.search(pattern, form, re.IGNORECASE):
            return VideoPacket(decoder, bytes(payload))
    if type_name in (RAW, COMPRESSED):
        return None
    raise MalformedMessage(f"its codec {form[:40]!r} is not H.264, H.265, VP9 or AV1")


def bgr_of(frame: av.VideoFrame) -> Image:
    return cast(Image, frame.to_ndarray(format="bgr24").copy())


class VideoDecoder(Generic[Tag]):
    """Decodes one topic from its first keyframe on. Each frame comes with the tag of the packet that held it."""

    def __init__(self) -> None:
        self._context: av.VideoCodecContext | None = None
        self._decoder, self._count = "", 0
        self._pending: dict[int, Tag] = {}
        self.started = False
        """Whether a keyframe has been decoded."""

    def decode(self, packet: VideoPacket, tag: Tag) -> list[tuple[Tag, av.VideoFrame]]:
        """The frames that are now complete, in the order of display. A damaged packet gives none."""
        if self._context is None or packet.decoder != self._decoder:
            try:
                self._context = cast(av.VideoCodecContext, av.CodecContext.create(packet.decoder, "r"))
            except ValueError:
                raise MalformedMessage(f"this build of PyAV lacks the decoder {packet.decoder}") from None
            self._context.options = {"max_pixels": str(LARGEST_SIDE**2)}
            # Frame threads would delay each image.
            self._context.thread_count = 1
            self._decoder, self.started = packet.decoder, False
        # FFmpeg takes an empty packet for the end of the stream.
        if not packet.data:
            return []
        # A packet that FFmpeg allocates has the padding that its decoders read into.
        coded = av.Packet(len(packet.data))
        coded.update(packet.data)
        coded.pts = self._count = self._count + 1
        self._pending[self._count] = tag
        self._pending.pop(self._count - _MOST_PENDING, None)
        return self._frames(coded)

    def flush(self) -> list[tuple[Tag, av.VideoFrame]]:
        """The frames that were held back, once the stream has ended."""
        frames, self._context = self._frames(None), None
        return frames

    def _frames(self, coded: "av.Packet | None") -> list[tuple[Tag, av.VideoFrame]]:
        try:
            frames = self._context.decode(coded) if self._context else []
        except av.FFmpegError:
            return []
        tagged = []
        for frame in frames:
            self.started = self.started or bool(frame.key_frame)
            if self.started and not frame.is_corrupt and frame.pts in self._pending:
                tagged.append((self._pending.pop(frame.pts), frame))
        return tagged
