"""Films a rig's cameras into a take folder, with each image at its true time."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path

import av
import cv2
from av.video.reformatter import VideoReformatter

from camera_sync.sources.frame_queue import CameraFrame, FrameQueue
from camera_sync.sources.live_cameras import problem_of
from camera_sync.sources.probing import PATIENCE
from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS

_TICKS = 90_000
# The quickest preset, since all cameras share one thread. At this quality a board's corners stay sharp.
_ENCODING = {"crf": "17", "preset": "ultrafast", "tune": "zerolatency", "g": "30"}
# Written as fragments of one second, so that a crash or a full disk leaves a video that opens.
_MUXING = {"movflags": "empty_moov", "frag_duration": "1000000", "flush_packets": "1"}
# Seconds without an image before a camera is reported.
_SILENCE = 1.5

_log = logging.getLogger(__name__)

Poll = Callable[[], list[CameraFrame]]


class TimedVideo:
    """An H.264 video with a variable frame rate. It starts at `start` with the given image."""

    def __init__(self, path: Path, start: int, first: Image) -> None:
        self._start, self._tick, self.frames = start, -1, 0
        self._size = first.shape[1], first.shape[0]
        path.parent.mkdir(parents=True, exist_ok=True)
        self._container = av.open(str(path.absolute()), "w", format="mp4", container_options=_MUXING)
        self._stream = self._container.add_stream("libx264", rate=30, options=_ENCODING)
        self._stream.width, self._stream.height = self._size
        self._stream.pix_fmt = self._format = "yuv444p" if self._size[0] % 2 or self._size[1] % 2 else "yuv420p"
        self._stream.time_base = self._stream.codec_context.time_base = Fraction(1, _TICKS)
        self._reformatter = VideoReformatter()
        self.write(start, first)

    def write(self, stamp: int, image: Image) -> None:
        """An image that is no later than the last is left out."""
        if (tick := (stamp - self._start) * _TICKS // NANOSECONDS) <= self._tick:
            return
        if image.shape[1::-1] != self._size:
            image = cv2.resize(image, self._size, interpolation=cv2.INTER_AREA)
        frame = self._reformatter.reformat(av.VideoFrame.from_ndarray(image, format="bgr24"), format=self._format)
        frame.pts, frame.time_base = tick, Fraction(1, _TICKS)
        self._container.mux(self._stream.encode(frame))
        self._tick, self.frames = tick, self.frames + 1

    def close(self) -> None:
        with closing(self._container):
            self._container.mux(self._stream.encode(None))


def latest_frames(frame_queue: FrameQueue, poll: Poll, seconds: float = 0.0) -> list[CameraFrame]:
    """Let this many seconds pass, and then return a fresh image from every camera."""
    start = time.monotonic() + seconds
    while time.monotonic() < start:
        poll()
    latest: dict[int, CameraFrame] = {}
    while len(latest) < len(frame_queue.feeds):
        latest.update((frame.camera, frame) for frame in poll())
        for camera, feed in enumerate(frame_queue.feeds):
            failed = (frame_queue.problems[camera] and not feed.topic) or time.monotonic() > start + PATIENCE
            if camera not in latest and failed:
                raise KinegraphError(f"Camera {feed.name!r} gives no images. {problem_of(frame_queue, camera)}")
    return [latest[camera] for camera in range(len(frame_queue.feeds))]


def film(
    frame_queue: FrameQueue, poll: Poll, paths: Sequence[Path], seconds: float, stopped: Callable[[], object]
) -> list[float]:
    """Write a video for each camera, and return their frame rates.

    All start at one moment, each with the image that its camera showed then. Every later image has its own time.
    """
    # The encoders take a moment to start, and the first round of images may be old.
    latest_frames(frame_queue, poll)
    first = latest_frames(frame_queue, poll)
    start, began = max(frame.stamp for frame in first), time.monotonic()
    heard, dropped = [began] * len(paths), frame_queue.dropped
    missing: set[int] = set()
    try:
        with ExitStack() as stack:
            videos = [
                stack.enter_context(closing(TimedVideo(path, start, frame.image)))
                for path, frame in zip(paths, first, strict=True)
            ]
            while not stopped() and time.monotonic() - began < seconds:
                for frame in poll():
                    videos[frame.camera].write(frame.stamp, frame.image)
                    heard[frame.camera] = time.monotonic()
                silent = {camera for camera, at in enumerate(heard) if time.monotonic() - at > _SILENCE}
                for camera in silent - missing:
                    _log.warning(
                        "Camera %r has stopped. %s", frame_queue.feeds[camera].name, problem_of(frame_queue, camera)
                    )
                missing = silent
            lasted = time.monotonic() - began
    except (OSError, av.FFmpegError) as error:
        raise KinegraphError(
            f"Cannot write into {paths[0].parent}: {error.strerror}. What was filmed so far is kept; make room."
        ) from error
    if frame_queue.dropped > dropped:
        _log.warning("%d images were left out. Choose a smaller size or rate.", frame_queue.dropped - dropped)
    return [(video.frames - 1) / lasted for video in videos]
