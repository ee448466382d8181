"""Groups the images of live cameras by stamp, as they arrive. Times are nanoseconds on one clock."""

import statistics
from collections import deque
from itertools import pairwise

from camera_sync.sources.frame_queue import CameraFrame
from camera_sync.sync.clocks import MAX_AGE
from kinegraph_core.frames import NANOSECONDS, FrameSet

# A set holds what lies within this fraction of a period of its stamp. Just over a half, so that a camera that runs
# exactly between two sets keeps to one side despite jitter.
REACH = 0.6
# A set waits this much longer for an image than that camera's images usually take.
PATIENCE = NANOSECONDS // 12
# A camera that has sent nothing for this long, or for three of its periods, is no longer waited for.
SILENCE = NANOSECONDS // 4
_USUAL_PERIOD = NANOSECONDS // 30
# Images from which a camera's period and lag are judged.
_HISTORY = 15
# A second at 60 fps, which is the longest that a set waits.
_QUEUE = 60
# After a smaller step back of the clock, it is quicker to let the stamps catch up.
_CLOCK_JUMP = NANOSECONDS // 2


class _Stream:
    """One camera's waiting images, and its usual period and latency."""

    def __init__(self) -> None:
        self.waiting: deque[CameraFrame] = deque(maxlen=_QUEUE)
        self._times: deque[tuple[int, int]] = deque(maxlen=_HISTORY)
        self.period, self.lag = _USUAL_PERIOD, 0
        self.stamp = self.arrival = -1

    def note(self, frame: CameraFrame) -> None:
        self.stamp, self.arrival = frame.stamp, frame.arrival
        self._times.append((frame.stamp, frame.arrival))
        self.lag = statistics.median_high(arrival - stamp for stamp, arrival in self._times)
        if len(self._times) > 2:
            self.period = statistics.median_high(b - a for (a, _), (b, _) in pairwise(self._times))

    def is_alive(self, now: int) -> bool:
        return self.arrival >= 0 and now - self.arrival < max(SILENCE, 3 * self.period)


class Grouper:
    """Makes frame sets with increasing stamps. No image is used twice, so a slow camera is missing from some sets.

    Attributes:
        late: How many images were repeated, out of order, or came after their set had left.
    """

    def __init__(self, cameras: int) -> None:
        self._streams = [_Stream() for _ in range(cameras)]
        self._stamp, self._now = -1, 0
        self.late = 0

    def push(self, frame: CameraFrame) -> None:
        stream = self._streams[frame.camera]
        if frame.stamp <= stream.stamp:
            self.late += 1
            return
        stream.note(frame)
        stream.waiting.append(frame)

    def rate(self, camera: int, now: int) -> float:
        """Images a second; 0 for a camera that is silent."""
        stream = self._streams[camera]
        return NANOSECONDS / stream.period if stream.is_alive(now) else 0.0

    def follow_clock(self, now: int) -> bool:
        """If the clock has gone back, give up the images that wait, and say so."""
        before, self._now = self._now, now
        if jumped := now < before - _CLOCK_JUMP:
            self._streams, self._stamp = [_Stream() for _ in self._streams], -1
        return jumped

    def pop(self, now: int) -> FrameSet | None:
        """The next set, if all its images are there or it has waited long enough."""
        for stream in self._streams:
            while stream.waiting and stream.waiting[0].stamp <= self._stamp:
                stream.waiting.popleft()
                self.late += 1
        heads = [stream.waiting[0].stamp for stream in self._streams if stream.waiting]
        if not heads:
            return None
        active = [stream for stream in self._streams if stream.waiting or stream.is_alive(now)]
        reach = round(REACH * min(stream.period for stream in active))
        # The first camera of the rig that is in the set gives the stamp, which keeps the sets evenly spaced.
        stamp = next(head for head in heads if head <= min(heads) + reach)
        for stream in active:
            due = not stream.waiting and stream.stamp + stream.period <= stamp + reach
            if due and now < stamp + min(reach + stream.lag + PATIENCE, MAX_AGE):
                return None
        self._stamp = stamp
        images = tuple(
            stream.waiting.popleft().image if stream.waiting and stream.waiting[0].stamp <= stamp + reach else None
            for stream in self._streams
        )
        return FrameSet(stamp, images)
