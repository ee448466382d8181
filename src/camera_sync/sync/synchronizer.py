"""Groups the frames of several cameras by timestamp."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_core.formats.video import read_images
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.images import ImageLike
from kinegraph_core.sources.take import Take

Frame = tuple[int, ImageLike]
# Containers count time in milliseconds.
_ROUNDING = NANOSECONDS // 1000
_BURST_PIXELS = 8 * 640 * 480


def frame_sets(take: Take, since: int = 0, *, evenly: bool = False) -> Iterator[FrameSet]:
    """Decode the take's videos in step, until the longest ends, or go through its markers. Stamps start at 0.

    Videos skip what lies before the stamp `since`. If `evenly`, each set takes about as long as the others.
    """
    if recording := take.markers:
        for time, points in zip(recording.times.tolist(), recording.points, strict=True):
            yield FrameSet(round(time * NANOSECONDS), (), LabelledMarkers.measured(recording.names, points))
        return
    starts = take.offsets.seconds if take.offsets else (0.0,) * len(take.videos)
    for number in range(round(min(starts, default=0.0) * take.fps)):
        yield FrameSet(round(number / take.fps * NANOSECONDS), (None,) * len(starts))
    # Several frames of one video in a row cost a quarter less, as the decoder's data stays in the processor's cache.
    pixels = max(math.prod(camera.size) for camera in take.rig)
    burst = len(starts) if evenly else max(_BURST_PIXELS // pixels, 1)
    with ExitStack() as stack:
        videos = []
        for turn, (video, start) in enumerate(zip(take.videos, starts, strict=True)):
            own = since and since - round(start * NANOSECONDS)
            videos.append(stack.enter_context(closing(read_images(video, since=own, first=1 + turn, burst=burst))))
        path = take.camera_path
        for frames in synchronize(list(map(_delayed, videos, starts)), take.fps, take.rates):
            yield replace(frames, camera=path.camera_at(take.rig[0], frames.stamp)) if path else frames


def _delayed(frames: Iterable[Frame], seconds: float) -> Iterator[Frame]:
    return ((stamp + round(seconds * NANOSECONDS), image) for stamp, image in frames)


class _Stream:
    """One camera's frames, of which it holds the last that was taken and the next."""

    def __init__(self, frames: Iterable[Frame], rate: float) -> None:
        self._frames, self.period = iter(frames), NANOSECONDS / rate
        self._last: Frame | None = None
        self.head = next(self._frames, None)

    def nearest(self, stamp: int, tolerance: float) -> ImageLike | None:
        """Goes on to the frame nearest to a time. It may be the last again, if this camera is the slower."""
        while self.head and (self.head[0] < stamp or self.head[0] - stamp < min(tolerance, self._distance(stamp))):
            self._last, self.head = self.head, next(self._frames, None)
        if self.head and self.head[0] - stamp < min(self.period / 2, self._distance(stamp)):
            return self.head[1]
        return (
            self._last[1]
            if self._last and self._distance(stamp) <= max(self.period / 2, tolerance) + _ROUNDING
            else None
        )

    def _distance(self, stamp: int) -> float:
        return abs(self._last[0] - stamp) if self._last else math.inf


def synchronize(streams: Sequence[Iterable[Frame]], fps: float, rates: Sequence[float] = ()) -> Iterator[FrameSet]:
    """Merge streams, each in order of time, into sets at about `fps`.

    A set has the stamp of a frame, from the first camera that runs at that rate and has one then. The others each give
    their nearest frame, if it lies within half a period.

    Args:
        rates: each stream's own; `fps` if none are given.
    """
    period = NANOSECONDS / fps
    sources = [_Stream(stream, rate) for stream, rate in zip(streams, rates or [fps] * len(streams), strict=True)]
    leaders = sorted(sources, key=lambda source: round(abs(source.period / period - 1), 2))
    last = -math.inf
    while heads := [source.head[0] for source in leaders if source.head]:
        # The leading camera's next frame, unless the others show that it dropped one, or has not begun.
        earliest = max(min(heads), last + period / 2)
        stamp = next((head for head in heads if last < head < max(earliest + period / 2, last + 1.5 * period)), None)
        if stamp is None:
            stamp = min(heads)
            if stamp < earliest:
                for source in sources:
                    source.nearest(math.ceil(earliest), 0.0)
                continue
        yield FrameSet(stamp, tuple(source.nearest(stamp, period / 2) for source in sources))
        last = stamp
