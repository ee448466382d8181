"""Relates a source's own time to the ROS clock, and paces the playback of a recording. Times are in nanoseconds."""

from collections.abc import Callable

from kinegraph_core.frames import NANOSECONDS

# Playback starts after this delay, because a subscriber may discover its publisher a moment before the reverse.
START_DELAY = NANOSECONDS // 3
# A frame set that is decoded later than this is skipped, to catch up; but one is sent at least this often.
MAX_LAG = NANOSECONDS // 3
# Capture systems run at up to 1000 Hz. Markers that follow the last sooner than this are left out; 120 Hz passes.
_MIN_MARKER_PERIOD = NANOSECONDS // 140


class SourceClock:
    """The source time counts from the first frame set, and never goes back, even if the ROS clock does.

    Args:
        origin: The stamp of source time 0, for a node that resumes after a restart.
        on_origin: Is told each new origin, to keep it for such a restart.
    """

    def __init__(self, origin: int | None = None, on_origin: Callable[[int], None] = lambda _: None) -> None:
        self._origin, self._on_origin = origin, on_origin
        self._time = self._sent_at = 0

    def stamp(self, source_time: int) -> int:
        return (self._origin or 0) + source_time

    def source_time(self, stamp: int) -> int:
        """For a live source: the source time of its next frame set."""
        if self._origin is None or stamp - self._origin < self._time:
            self._set_origin(stamp - self._time - (self._origin is not None))
        self._time = stamp - self.stamp(0)
        return self._time

    def position(self, now: int) -> int:
        """For a recording: the source time that is due now. If the clock goes back, it plays on under new stamps."""
        if self._origin is None:
            self._time = -START_DELAY
        if self._origin is None or now - self._origin < self._time - MAX_LAG:
            self._set_origin(now - self._time)
        self._time = max(now - self.stamp(0), self._time)
        return self._time

    def start(self, now: int) -> int:
        """Start or resume playback, and return the source time to play from."""
        self.mark_sent(now)
        return max(self._sent_at, 0)

    def should_skip(self, source_time: int, now: int) -> bool:
        """Whether a recording's frame set is too late to be sent."""
        position = self.position(now)
        return position - source_time > MAX_LAG > position - self._sent_at

    def mark_sent(self, now: int) -> None:
        self._sent_at = self.position(now)

    def _set_origin(self, stamp: int) -> None:
        self._origin = stamp
        self._on_origin(stamp)


class MarkerThrottle:
    """Thins out the frames of a motion capture system to a rate that the graph can follow."""

    def __init__(self) -> None:
        self._stamp = 0

    def accept(self, stamp: int) -> bool:
        if 0 <= stamp - self._stamp < _MIN_MARKER_PERIOD:
            return False
        self._stamp = stamp
        return True
