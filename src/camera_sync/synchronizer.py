"""Groups the frames of several cameras by timestamp."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing

from kinegraph_core.arrays import Image
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.markers import LabelledMarkers
from kinegraph_core.take import Take


def frame_sets(take: Take) -> Iterator[FrameSet]:
    """Decode the take's videos in step, until the longest ends, or go through its markers. Stamps start at 0."""
    if recording := take.markers:
        for time, points in zip(recording.times.tolist(), recording.points, strict=True):
            yield FrameSet(round(time * NANOSECONDS), (), LabelledMarkers.measured(recording.names, points))
        return
    with ExitStack() as stack:
        yield from synchronize([stack.enter_context(closing(read_video(video))) for video in take.videos], take.fps)


def synchronize(streams: Sequence[Iterable[tuple[int, Image]]], fps: float) -> Iterator[FrameSet]:
    """Merge streams of (stamp, image), each in order of time. Every frame is used once.

    A set takes the stamp of the earliest frame left, and holds each camera's next frame if that is less than half a
    period later.
    """
    tolerance = NANOSECONDS / fps / 2
    sources = [iter(stream) for stream in streams]
    heads = [next(source, None) for source in sources]
    while any(heads):
        stamp = min(head[0] for head in heads if head)
        images = tuple(head[1] if head and head[0] - stamp < tolerance else None for head in heads)
        yield FrameSet(stamp, images)
        heads = [
            head if image is None else next(s, None) for head, image, s in zip(heads, images, sources, strict=True)
        ]
