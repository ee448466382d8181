"""Estimates the offset of another host's clock from round trips, as NTP does."""

from collections import deque

from kinegraph_core.frames import NANOSECONDS

# Quartz clocks drift apart by half a millisecond in this time.
_WINDOW = 5 * NANOSECONDS
# A round trip cannot take less than no time. If one seems to, by more than drift explains, a clock was stepped.
_DRIFT_TOLERANCE = NANOSECONDS // 200


class HostClock:
    """Only the least delay in each direction counts, so queues and jitter drop out. Times are in nanoseconds.

    Attributes:
        offset: What to add to the host's times.
    """

    def __init__(self) -> None:
        self._trips: deque[tuple[int, int, int]] = deque()
        self.offset = 0

    def note(self, ping: int, heard: int, sent: int, arrival: int) -> None:
        """A message left here at `ping` and came at `heard`; one left there at `sent` and came at `arrival`."""
        trips, up, down = self._trips, arrival - sent, heard - ping
        if up + down < -_DRIFT_TOLERANCE:
            # The ping is from before the clock was set. Until the next, the trip counts as taking no time.
            trips.clear()
            self.offset = up
            return
        while trips and not 0 <= arrival - trips[0][0] < _WINDOW:
            trips.popleft()
        trips.append((arrival, up, down))
        least_up, least_down = min(trip[1] for trip in trips), min(trip[2] for trip in trips)
        if least_up + least_down < -_DRIFT_TOLERANCE:
            self._trips, least_up, least_down = deque([trips[-1]]), up, down
        self.offset = (least_up - least_down) // 2
