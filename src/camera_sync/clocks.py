"""Brings the cameras' own times onto the reader's clock. All are in nanoseconds."""

from collections import deque

from kinegraph_core.frames import NANOSECONDS

# A picture that seems older than this when it arrives was stamped by another clock.
MAX_AGE = NANOSECONDS
# So was one that seems to come from this far in the future.
_MAX_LEAD = NANOSECONDS // 10
# Quartz clocks drift apart by a tenth of this.
_DRIFT = 1e-3
_REMEMBERED_CLOCKS = 16


class StreamClock:
    """For a stream's own timeline. The quickest picture so far tells the offset, so the network's jitter drops out."""

    def __init__(self) -> None:
        self._offset: int | None = None
        self._arrival = 0

    def place(self, time: int, arrival: int) -> int:
        offset = arrival - time
        if self._offset is not None and offset - self._offset < MAX_AGE:
            offset = min(offset, self._offset + round(_DRIFT * (arrival - self._arrival)))
        self._offset, self._arrival = offset, arrival
        return time + offset


class HeaderClocks:
    """For ROS headers. Stamps of the reader's own clock are kept.

    Others, as from a simulator or a replayed bag, are shifted: by one amount for all cameras that share a clock, so
    that they stay in step. A clock that jumps is a new clock.
    """

    def __init__(self) -> None:
        self._known: deque[int] = deque(maxlen=_REMEMBERED_CLOCKS)

    def place(self, stamp: int, arrival: int) -> int:
        if not stamp:
            return arrival
        for offset in (0, *self._known):
            if -_MAX_LEAD < arrival - stamp - offset < MAX_AGE:
                return stamp + offset
        self._known.append(arrival - stamp)
        return arrival
