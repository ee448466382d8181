"""The part of a recording that `track` works on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.sources.take import Take

# In seconds. Containers round their times to milliseconds.
_ROUNDING = 1e-3
# A rate this much above the source's stands for it, as 30 does for 29.97.
_SAME_RATE = 1.01


@dataclass(frozen=True)
class Excerpt:
    """From `start` up to but not including `end`, in seconds from the source's first frame set."""

    start: float = 0.0
    end: float = math.inf
    fps: float = math.inf

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise KinegraphError(f"--end {self.end:g} is not after --start {self.start:g}. Give a later --end.")

    def check(self, take: Take) -> None:
        if _SAME_RATE * take.fps < self.fps < math.inf:
            raise KinegraphError(f"--fps {self.fps:g} is above the source's {take.fps:.4g}. Give a lower rate.")
        if self != Excerpt() and next(self.frame_sets(take), None) is None:
            raise KinegraphError(
                f"The source has no frame between --start and --end. It lasts about {take.frames / take.fps:.1f} s."
            )

    def rate(self, take: Take) -> float:
        return min(self.fps, take.fps)

    def count(self, take: Take) -> int:
        """About how many frame sets it has; 0 if unknown."""
        return max(round((min(self.end, take.frames / take.fps) - self.start) * self.rate(take)), 0)

    def origin(self, take: Take) -> int | None:
        """The stamp of the source's first frame set; None if the excerpt begins with that one."""
        return next((frames.stamp for frames in frame_sets(take)), None) if self.start else None

    def frame_sets(self, take: Take) -> Iterator[FrameSet]:
        """With the source's stamps. At a lower rate, the frame set nearest to each tick of that rate."""
        origin, first, tick = self.origin(take), None, 0
        # The cameras are read from a little earlier, so that the first set has each one's nearest frame.
        for frames in frame_sets(take, max(round((self.start - 2 / take.fps) * NANOSECONDS), 0)):
            origin = frames.stamp if origin is None else origin
            time = (frames.stamp - origin) / NANOSECONDS + _ROUNDING
            if time >= self.end:
                return
            if time < self.start:
                continue
            first = time if first is None else first
            ticks = (time - first + 0.5 / take.fps - _ROUNDING) * self.rate(take)
            if self.fps >= take.fps or ticks >= tick:
                tick = math.floor(ticks) + 1
                yield frames
