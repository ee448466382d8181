"""Reads USB cameras and streams with FFmpeg, a thread each. No message holds a URL, which may have a password."""

import errno
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from camera_sync.sources.frame_queue import FrameQueue
from camera_sync.sync.clocks import StreamClock
from kinegraph_core.formats.rig_file import SIDE_RANGE, Feed
from kinegraph_core.frames import NANOSECONDS

# Seconds: to connect and find a first key frame, and between images before the connection counts as dead.
_TIMEOUTS = (8.0, 3.0)
_RETRY_PERIOD = 1.0
# FFmpeg would otherwise probe five seconds of a stream first, and deliver those late.
# The flag `nobuffer` would discard what was probed, and with it the first key frame.
_LOW_LATENCY = {"analyzeduration": "100000", "fpsprobesize": "0"}
# AVFMT_FLAG_NONBLOCK, which has no name among FFmpeg's options. No timeout interrupts a device's blocking read.
_NON_BLOCKING = {"fflags": "+4"}
# Seconds between two looks at a device that has no image yet.
_DEVICE_POLL = 0.002
# A playlist or a redirection must not lead to local files.
_PROTOCOLS = "http,https,tls,tcp,udp,rtp,srtp,rtmp,rtmps,srt,crypto,httpproxy"
# These carry no times, and FFmpeg counts their frames at 25 a second.
_UNTIMED_FORMATS = ("mpjpeg", "mjpeg", "jpeg_pipe", "image2", "h264", "hevc")
_DEVICE_REMEDIES = {
    errno.ENOENT: "Plug it in, or choose one from /dev/v4l/by-id",
    errno.EACCES: "Add your user to the group video",
    errno.ETIMEDOUT: "Check its cable and its power",
    errno.EBUSY: "Close the program that is using it",
    errno.ENOSPC: "Its USB bus is full: use another port, or a smaller size",
}


def device_requests(feed: Feed, size: tuple[int, int] | None) -> list[dict[str, str]]:
    """Video4Linux options to try in turn. MJPEG is first, as two raw cameras already fill a USB 2 bus."""
    size = feed.size or (feed.turned(size) if size else None)
    wanted = {"video_size": f"{size[0]}x{size[1]}"} if size else {}
    if feed.fps:
        wanted["framerate"] = f"{feed.fps:g}"
    return [{"input_format": "mjpeg", **wanted}, wanted]


class CameraReader(threading.Thread):
    """Reads without pause, so that no buffer holds old images, and connects again after any failure.

    Args:
        size: The upright size to ask a device for.
    """

    def __init__(
        self, frame_queue: FrameQueue, camera: int, size: tuple[int, int] | None, now: Callable[[], int]
    ) -> None:
        super().__init__(daemon=True)
        self._frame_queue, self._camera, self._size, self._now = frame_queue, camera, size, now
        self._feed = frame_queue.feeds[camera]
        self.stopping = threading.Event()

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                with self._open() as container:
                    problem = self._read_to_end(container)
            except (av.FFmpegError, OSError) as error:
                problem = self._explain(error)
            except ValueError:
                problem = "This build of PyAV cannot open it. Devices need Linux; elsewhere, serve it as a stream."
            self._frame_queue.problems[self._camera] = problem
            self.stopping.wait(_RETRY_PERIOD)

    def _open(self) -> InputContainer:
        feed = self._feed
        if feed.url:
            options = {**_LOW_LATENCY, "protocol_whitelist": _PROTOCOLS}
            if feed.url.startswith("rtsp"):
                options["rtsp_flags"] = "prefer_tcp"
            return av.open(feed.url, container_options=options, timeout=_TIMEOUTS, metadata_errors="replace")
        device = str(feed.device)
        if sys.platform == "linux":
            Path(device).stat()
        compressed, any_format = (_LOW_LATENCY | _NON_BLOCKING | own for own in device_requests(feed, self._size))
        try:
            return av.open(device, format="v4l2", container_options=compressed, timeout=_TIMEOUTS)
        except av.FFmpegError:
            return av.open(device, format="v4l2", container_options=any_format, timeout=_TIMEOUTS)

    def _read_to_end(self, container: InputContainer) -> str:
        """A device's packets lie in its mapped memory, so none may outlive the container, as in a traceback."""
        try:
            return self._read(container)
        except (av.FFmpegError, OSError) as error:
            return self._explain(error)
        finally:
            for stream in container.streams.video[:1]:
                if stream.codec_context is not None:
                    stream.codec_context.flush_buffers()

    def _packets(self, container: InputContainer, stream: av.VideoStream) -> Iterator[av.Packet]:
        """Those that hold data. A device gives an empty one for a corrupt image, which would end the decoder."""
        heard = time.monotonic()
        while not self.stopping.is_set():
            try:
                for packet in container.demux(stream):
                    if self.stopping.is_set():
                        return
                    if packet.size:
                        heard = time.monotonic()
                        yield packet
                return
            except BlockingIOError:
                if time.monotonic() - heard > _TIMEOUTS[1]:
                    raise TimeoutError(errno.ETIMEDOUT, "it has stopped sending images") from None
                time.sleep(_DEVICE_POLL)

    def _read(self, container: InputContainer) -> str:
        """Deliver images until they end, and say why they did."""
        if not container.streams.video or container.streams.video[0].codec_context is None:
            return "It sends no video that can be decoded. Check the address."
        stream = container.streams.video[0]
        # Each further thread of a decoder holds one frame back.
        stream.codec_context.thread_count = 1
        reformatter, clock = VideoReformatter(), StreamClock()
        timed = container.format.name not in _UNTIMED_FORMATS
        for packet in self._packets(container, stream):
            arrival = self._now()
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                continue
            for frame in frames:
                if max(frame.width, frame.height) > SIDE_RANGE[1]:
                    return f"Its images are more than {SIDE_RANGE[1]} pixels wide or high. Choose a smaller size."
                stamp = arrival
                if timed and frame.time is not None:
                    stamp = clock.to_local(round(frame.time * NANOSECONDS), arrival)
                converted = reformatter.reformat(frame, format="bgr24", threads=1)
                # A frame that needed no conversion is still the device's memory.
                image = (np.array if converted is frame else np.ascontiguousarray)(converted.to_ndarray())
                self._frame_queue.put(self._camera, stamp, arrival, image, stream.codec_context.name)
        return "Its stream has ended. Start it again."

    def _explain(self, error: av.FFmpegError | OSError) -> str:
        """From the error's number and standard text alone: the rest of it holds the address."""
        if device := self._feed.device:
            remedy = _DEVICE_REMEDIES.get(error.errno or 0, "Check that it is a camera; most have a second, idle entry")
            return f"Cannot read {device}: {error.strerror}. {remedy}."
        if isinstance(error, av.ProtocolNotFoundError):
            scheme = str(self._feed.url).partition(":")[0]
            return f"This build of PyAV lacks {scheme}://. Relay the stream to udp:// with FFmpeg or srt-live-transmit."
        if isinstance(error, av.ExitError):
            return "Its stream does not answer. Check the address and the network."
        if isinstance(error, av.HTTPUnauthorizedError | av.HTTPForbiddenError):
            return "Its stream refuses the user or the password. Check them, and write @ : / # in them with % codes."
        return f"Cannot read its stream: {error.strerror}. Check the address, and that the camera is on."
