"""Writes H.264 videos, through PyAV."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from types import TracebackType

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import atomic_path


class VideoWriter:
    """Writes an H.264 MP4 file, which appears only when the `with` block ends without an error.

    Args:
        size: Width and height of every image.
        crf: x264's constant rate factor; lower is better and larger.
    """

    def __init__(self, path: Path, size: tuple[int, int], fps: float, *, crf: int = 20) -> None:
        self._path, self._size, self._crf = path, size, crf
        self._rate = Fraction(fps).limit_denominator(1001)
        self._reformatter = VideoReformatter()
        self._count = 0

    def __enter__(self) -> "VideoWriter":
        with self._reporting(), ExitStack() as stack:
            file = stack.enter_context(stack.enter_context(atomic_path(self._path)).open("w+b"))
            self._container = stack.enter_context(av.open(file, "w", format="mp4"))
            options = {"crf": str(self._crf), "preset": "veryfast"}
            self._stream = self._container.add_stream("libx264", rate=self._rate, options=options)
            self._stream.width, self._stream.height = self._size
            # Every player reads 4:2:0, but it cannot hold an odd size.
            self._format = "yuv444p" if self._size[0] % 2 or self._size[1] % 2 else "yuv420p"
            self._stream.pix_fmt = self._format
            self._container.start_encoding()
            stack.callback(lambda: self._container.mux(self._stream.encode(None)))
            self._stack = stack.pop_all()
        return self

    def write(self, image: Image) -> None:
        """Append one frame."""
        if image.shape != (*self._size[::-1], 3):
            raise ValueError(f"An image of shape {image.shape} does not fit a video of size {self._size}.")
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="bgr24")
        frame = self._reformatter.reformat(frame, format=self._format)
        frame.pts, frame.time_base = self._count, 1 / self._rate
        self._count += 1
        with self._reporting():
            self._container.mux(self._stream.encode(frame))

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        with self._reporting():
            self._stack.__exit__(kind, error, traceback)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, av.FFmpegError) as error:
            # PyAV hides the error of a write behind one of its own.
            cause = error.strerror if isinstance(error, OSError) else "the disk is full, or the encoder failed"
            raise KinegraphError(f"Cannot write {self._path}: {cause}. Choose another place.") from error
