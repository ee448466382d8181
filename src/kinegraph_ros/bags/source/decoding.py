"""Turns the messages of a bag's camera topics into one item for each image."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import av

from kinegraph_core.arrays import Image
from kinegraph_core.formats.rosbag import BagMessage
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.images import decode_compressed, decode_image
from kinegraph_ros.messages.video import RAW, VideoDecoder, bgr_of, video_packet


class BagImage(NamedTuple):
    message: BagMessage
    frame: av.VideoFrame | None = None
    """What the message decoded to, if it is a packet of video."""
    problem: str = ""

    def pixels(self) -> Image:
        if self.problem:
            raise MalformedMessage(self.problem)
        if self.frame is not None:
            return bgr_of(self.frame)
        data = self.message.data
        return decode_image(data) if self.message.type_name == RAW else decode_compressed(data)[0]


class BagDecoder:
    """Takes messages in the order of recording. A packet of video may give its image later, or none."""

    def __init__(self) -> None:
        self._decoders: dict[str, VideoDecoder[BagMessage]] = defaultdict(VideoDecoder)

    def decode(self, message: BagMessage) -> list[BagImage]:
        try:
            if (packet := video_packet(message.type_name, message.data)) is None:
                return [BagImage(message)]
            return [BagImage(*decoded) for decoded in self._decoders[message.topic].decode(packet, message)]
        except MalformedMessage as error:
            return [BagImage(message, problem=str(error))]

    def flush(self) -> Iterator[BagImage]:
        for decoder in self._decoders.values():
            yield from (BagImage(*decoded) for decoded in decoder.flush())
