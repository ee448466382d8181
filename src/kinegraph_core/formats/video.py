"""Reads videos, image sequences and still images, through PyAV."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from av.container import InputContainer
from av.video.reformatter import ColorRange, VideoReformatter

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats import still_images
from kinegraph_core.formats.decoding import Decoder, played_frames
from kinegraph_core.formats.hdr import HLG, PQ, tone_mapped
from kinegraph_core.formats.image_sequence import ImageSequence
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.images import BT601, BT709, FULL_RANGE, ImageLike, PlanarImage

VIDEO_SUFFIXES = (
    *(".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".mts", ".wmv"),
    *(".m2ts", ".m2t", ".ts", ".mxf", ".flv", ".f4v", ".3gp", ".3g2", ".ogv", ".asf", ".vob", ".dv", ".nut", ".y4m"),
    *(".qt", ".m2v", ".ivf", ".h264", ".264", ".h265", ".265", ".hevc", ".mjpeg", ".mjpg"),
)
IMAGE_SUFFIXES = still_images.IMAGE_SUFFIXES
LARGEST_SIDE = still_images.LARGEST_SIDE

# FFmpeg decodes a frame as it opens a file. This stops it at one that is far too large, and allows for padding.
_DECODER_LIMITS = {"max_pixels": str((LARGEST_SIDE + 128) ** 2)}
# Scaling to an even size leaves pixels this far from square.
_SQUARE_ENOUGH = 0.01
_MAX_PIXEL_ASPECT = 4.0
_PLANAR = ("yuv420p", "yuvj420p")
# By FFmpeg's number for a colour space. It takes an unspecified one, 2, for BT.601.
_CODINGS = {1: BT709, 2: BT601, 5: BT601, 6: BT601}
_UNINDEXED = ("mpegts", "mpeg", "mpegvideo", "h264", "hevc", "mjpeg")
_TURNS = (None, cv2.ROTATE_90_COUNTERCLOCKWISE, cv2.ROTATE_180, cv2.ROTATE_90_CLOCKWISE)
# glibc hands freed memory back to the kernel, and the next image then pays a quarter of its cost in page faults.
# Once it has seen a block of this size freed, the largest that it adapts to, it keeps up to twice as much.
_LARGE_BLOCK = 31 << 20


@dataclass(frozen=True)
class Turned:
    """A video or an image that is rotated or stretched as it is read. `Path(...)` of it gives the file."""

    path: Path
    quarters: int
    """The number of anticlockwise quarter turns, in addition to the rotation in the file's metadata."""
    pixel_aspect: float | None = None
    """A pixel's width over its height, in place of the file's own."""

    def __fspath__(self) -> str:
        return str(self.path)

    __str__ = __fspath__


ImageSource = Path | Turned


def turned(path: Path, quarters: int) -> ImageSource:
    return Turned(path, quarters % 4) if quarters % 4 else path


def _upright(image: Image, path: ImageSource, degrees: float = 0.0) -> Image:
    turn = _TURNS[(round(degrees / 90) + (path.quarters if isinstance(path, Turned) else 0)) % 4]
    return np.ascontiguousarray(image) if turn is None else cv2.rotate(image, turn)


@dataclass(frozen=True)
class VideoInfo:
    """What a video's header and first frame say."""

    size: tuple[int, int]
    """Width and height, as shown."""
    fps: float
    frames: int
    """An estimate where the container does not count them; 0 if unknown."""
    quarters: int = 0
    """The anticlockwise quarter turns that its metadata asks for, and that `size` includes."""
    pixel_aspect: float = 1.0
    """A stored pixel's width over its height. Images are stretched to square pixels, and `size` includes that."""
    stored_size: tuple[int, int] = (0, 0)
    """The size without that stretch."""


@contextmanager
def _opened(path: ImageSource) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    if Path(path).suffix.lower() in IMAGE_SUFFIXES:
        still_images.check_size(path, *still_images.stated_size(read_bytes(Path(path), "image")))
    try:
        # An absolute path, so that FFmpeg never takes a file name with a colon for a protocol.
        with av.open(str(Path(path).absolute()), options=_DECODER_LIMITS, metadata_errors="replace") as container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise KinegraphError(f"{path} holds no video that can be decoded. Check that it is the right file.")
            stream = container.streams.video[0]
            still_images.check_size(path, stream.width, stream.height)
            # More threads cost more CPU in all, and delay every frame; the other stages need the other cores.
            stream.codec_context.thread_count = 1
            yield container, stream
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise KinegraphError(f"Cannot read the video {path}: {error.strerror}. Check the path.") from error
    except av.FFmpegError as error:
        raise KinegraphError(f"{path} is damaged, cut short or no video. Copy or export it again.") from error


def _rate(path: ImageSource, stream: av.VideoStream) -> float:
    rate = stream.average_rate or stream.guessed_rate
    if not rate:
        raise KinegraphError(f"{path} states no frame rate. Export it again as MP4.")
    return float(rate)


def _pixel_aspect(path: ImageSource) -> float:
    if isinstance(path, Turned) and path.pixel_aspect:
        return path.pixel_aspect
    if Path(path).is_dir():
        return 1.0
    with _opened(path) as (_, stream):
        aspect = float(stream.sample_aspect_ratio or 1)
    return aspect if abs(aspect - 1) > _SQUARE_ENOUGH and 1 / _MAX_PIXEL_ASPECT <= aspect <= _MAX_PIXEL_ASPECT else 1.0


def _stretched(image: Image, aspect: float) -> Image:
    if aspect == 1:
        return image
    height, width = image.shape[:2]
    return cv2.resize(image, (max(2 * round(width * aspect / 2), 2), height), interpolation=cv2.INTER_CUBIC)


class _Converter:
    """Turns one video's frames into upright SDR images with square pixels."""

    def __init__(self, path: ImageSource) -> None:
        self._path, self._reformatter, self.aspect = path, VideoReformatter(), _pixel_aspect(path)

    def image(self, frame: av.VideoFrame) -> Image:
        image = self._reformatter.reformat(frame, format="bgr24", threads=1).to_ndarray()
        if frame.color_trc in (PQ, HLG):
            image = tone_mapped(image, frame.color_trc)
        return _upright(_stretched(image, self.aspect), self._path, frame.rotation)

    def lazy_image(self, frame: av.VideoFrame) -> ImageLike:
        name, coding, width, height = frame.format.name, _CODINGS.get(frame.colorspace), frame.width, frame.height
        altered = frame.rotation or isinstance(self._path, Turned) or self.aspect != 1 or frame.color_trc in (PQ, HLG)
        if name not in _PLANAR or coding is None or (width | height) & 1 or altered:
            return self.image(frame)
        luma, blue, red = (np.frombuffer(memoryview(one), np.uint8).reshape(one.height, -1) for one in frame.planes)
        full = name == "yuvj420p" or frame.color_range == ColorRange.JPEG
        return PlanarImage((luma, blue, red), width, coding + FULL_RANGE * full)


def probe_video(path: ImageSource) -> VideoInfo:
    """Check that a video, or a folder of numbered images, opens and decodes."""
    if Path(path).is_dir():
        sequence = ImageSequence(Path(path))
        frame = next((_as_frame(image) for _, image in sequence.frames()), None)
        fps, frames = sequence.fps, sequence.numbers[-1] + 1
    else:
        with _opened(path) as (container, stream):
            frame = next(iter(Decoder(Path(path), container, stream, quiet=True)), None)
            fps = _rate(path, stream)
            frames = played_frames(container, stream) or round((container.duration or 0) / av.time_base * fps)
    if frame is None:
        raise KinegraphError(f"{path} is damaged or has no frames. Copy or export it again.")
    converter = _Converter(path)
    height, width = converter.image(frame).shape[:2]
    quarters = round(frame.rotation / 90) % 4
    sideways = (quarters + (path.quarters if isinstance(path, Turned) else 0)) % 2
    stored = (frame.height, frame.width) if sideways else (frame.width, frame.height)
    return VideoInfo((width, height), fps, frames, quarters, converter.aspect, stored)


def _as_frame(image: Image) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(image, format="bgr24")


def read_video(path: ImageSource, *, step: int = 1, since: int = 0) -> Generator[tuple[int, Image], None, None]:
    """Every `step`th frame, upright, with its time in nanoseconds from the first. Times always increase.

    Frames before the time `since` are left out, and most of them are not decoded.
    """
    np.empty(_LARGE_BLOCK, np.uint8)
    converter = _Converter(path)
    with closing(_stamped_frames(path, since=since)) as frames:
        for stamp, frame in islice((one for one in frames if one[0] >= since), 0, None, step):
            yield stamp, converter.image(frame)


def read_images(
    path: ImageSource, *, since: int = 0, first: int = 1, burst: int = 1
) -> Generator[tuple[int, ImageLike], None, None]:
    """Like `read_video`, but yields a `PlanarImage` where it can. It decodes `first` frames, then `burst` at a time."""
    np.empty(_LARGE_BLOCK, np.uint8)
    converter = _Converter(path)
    with closing(_stamped_frames(path, since=since)) as frames:
        images = ((stamp, converter.lazy_image(frame)) for stamp, frame in frames if stamp >= since)
        batch = list(islice(images, first))
        while batch:
            yield from batch
            batch = list(islice(images, burst))


def read_thumbnails(path: ImageSource, side: int) -> Generator[tuple[int, Image], None, None]:
    """As `read_video`, but quicker: rough grey images, whose longer side is at least `side` pixels."""
    reformatter, aspect = VideoReformatter(), _pixel_aspect(path)
    with closing(_stamped_frames(path, {"skip_loop_filter": "all"})) as frames:
        for stamp, frame in frames:
            if frame.format.name not in _PLANAR:
                frame = reformatter.reformat(frame, format="gray", threads=1)
            plane, factor = frame.planes[0], max(max(frame.width, frame.height) // side, 1)
            grey: Image = np.frombuffer(memoryview(plane), np.uint8).reshape(frame.height, -1)[:, : frame.width]
            # OpenCV halves an image far faster than it reduces it by other factors.
            for step in (2, factor // 2) if factor % 2 == 0 else (factor,):
                grey = cv2.resize(grey, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
            yield stamp, _upright(_stretched(grey, aspect), path, frame.rotation)


def _stamped_frames(
    path: ImageSource, options: dict[str, str] | None = None, since: int = 0
) -> Generator[tuple[int, av.VideoFrame], None, None]:
    if Path(path).is_dir():
        yield from ((stamp, _as_frame(image)) for stamp, image in ImageSequence(Path(path)).frames(since=since))
        return
    with _opened(path) as (container, stream):
        period = NANOSECONDS / _rate(path, stream)
        stream.codec_context.options = _DECODER_LIMITS | (options or {})
        start, stamp, lost = None, -1, 0
        tick, per = (NANOSECONDS * (stream.time_base or Fraction())).as_integer_ratio()
        # AVI stores no presentation times, and FFmpeg's guesses are out of order where frames are reordered.
        untimed = container.format.name == "avi" and stream.codec_context.has_b_frames
        decoder = Decoder(Path(path), container, stream, quiet=options is not None)
        frames = _from_key_frame(decoder, container, stream, since) if since > 0 and not untimed else iter(decoder)
        for index, frame in enumerate(frames):
            expected = round(stamp + period * (1 + decoder.lost - lost)) if index else 0
            lost = decoder.lost
            stated = expected
            if frame.pts is not None and tick and not untimed:
                stated = (frame.pts * tick + per // 2) // per
                if start is None and lost and stream.start_time is not None:
                    # The first frames are lost, and the others keep their times.
                    start = min((stream.start_time * tick + per // 2) // per, stated)
            start = stated if start is None else start
            stamp = stated - start if stated - start > stamp else expected
            yield stamp, frame


def _from_key_frame(
    decoder: Decoder, container: InputContainer, stream: av.VideoStream, since: int
) -> Iterator[av.VideoFrame]:
    """The first frame, from which times count, and then those from the last key frame before a time."""
    frames = iter(decoder)
    for first in islice(frames, 1):
        yield first
        # Without an index, as in a transport stream, a seek may land after the key frame that is needed.
        if first.pts is not None and stream.time_base and not decoder.lost and container.format.name not in _UNINDEXED:
            container.seek(first.pts + round(since / NANOSECONDS / stream.time_base), stream=stream)
            frames = (frame for frame in decoder if frame.pts != first.pts)
    yield from frames


def sample_video(path: ImageSource, count: int) -> list[Image]:
    """Up to `count` frames, spread over the video. Only key frames are decoded if there are enough of them."""
    converter = _Converter(path)
    if Path(path).is_dir():
        sequence = ImageSequence(Path(path))
        spread = sequence.frames(step=-(-len(sequence.files) // count))
        return [converter.image(_as_frame(image)) for _, image in spread]
    for skipped in ("NONKEY", "NONREF", "DEFAULT"):
        with _opened(path) as (container, stream):
            stream.codec_context.skip_frame = skipped
            frames, step = [], 1
            for index, frame in enumerate(Decoder(Path(path), container, stream, quiet=True)):
                if index % step == 0:
                    frames.append(frame)
                if len(frames) == 2 * count:
                    frames, step = frames[::2], 2 * step
        if 2 * len(frames) > count:
            break
    chosen = np.linspace(0, len(frames) - 1, min(count, len(frames))).round().astype(int)
    return [converter.image(frames[index]) for index in chosen]


def read_image(path: ImageSource) -> Image:
    """A still image, upright."""
    image = still_images.decode_image(Path(path))
    if image is None:
        raise KinegraphError(f"{path} is damaged or no image. Save it again as PNG or JPEG.")
    return _upright(_stretched(image, (path.pixel_aspect or 1.0) if isinstance(path, Turned) else 1.0), path)


def first_images(path: ImageSource, count: int = 1, *, step: int = 1) -> list[Image]:
    """An image, or up to `count` frames from the start of a video."""
    if Path(path).suffix.lower() in IMAGE_SUFFIXES:
        return [read_image(path)]
    with closing(read_video(path, step=step)) as frames:
        if images := [image for _, image in islice(frames, count)]:
            return images
    raise KinegraphError(f"{path} has no frames. Copy or export it again.")
