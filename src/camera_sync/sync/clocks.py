"""Brings the cameras' own times onto the reader's clock. All are in nanoseconds."""

from collections import deque

from kinegraph_core.frames import NANOSECONDS

# An image that seems older than this when it arrives was stamped by another clock.
MAX_AGE = NANOSECONDS
# So was one that seems to come from this far in the future.
_MAX_LEAD = NANOSECONDS // 10
# A simulated clock is known only as of its last tick.
_MAX_SIMULATED_LEAD = NANOSECONDS // 2
# Quartz clocks drift apart by a tenth of this.
_DRIFT = 1e-3
_REMEMBERED_CLOCKS = 16


class StreamClock:
    """Converts a stream's own timestamps. The offset is that of the least delayed image, which removes jitter."""

    def __init__(self) -> None:
        self._offset: int | None = None
        self._arrival = 0

    def to_local(self, time: int, arrival: int) -> int:
        offset = arrival - time
        if self._offset is not None and offset - self._offset < MAX_AGE:
            offset = min(offset, self._offset + round(_DRIFT * (arrival - self._arrival)))
        self._offset, self._arrival = offset, arrival
        return time + offset


class HeaderClocks:
    """Converts the stamps of ROS headers. Stamps of the reader's own clock are kept.

    Others, as from a simulator or a replayed bag, are shifted: by one amount for all cameras that share a clock, so
    that they stay in step. A clock that jumps is a new clock.
    """

    def __init__(self, *, simulated: bool = False) -> None:
        self._known: deque[int] = deque(maxlen=_REMEMBERED_CLOCKS)
        self._lead = _MAX_SIMULATED_LEAD if simulated else _MAX_LEAD

    def to_local(self, stamp: int, arrival: int) -> int:
        if not stamp:
            return arrival
        for offset in (0, *self._known):
            if -self._lead < arrival - stamp - offset < MAX_AGE:
                return stamp + offset
        self._known.append(arrival - stamp)
        return arrival


class StampOutlierFilter:
    """Rejects a stamp that is far from a camera's others, unless the next agrees with it."""

    def __init__(self) -> None:
        self._usual: int | None = None
        self._last = (0, 0)

    def is_outlier(self, stamp: int, arrival: int) -> bool:
        age, (last_stamp, last_age) = arrival - stamp if stamp else 0, self._last
        self._last = stamp, age
        confirmed = abs(age - last_age) < MAX_AGE and (stamp > last_stamp or not stamp)
        if self._usual is not None and abs(age - self._usual) >= MAX_AGE and not confirmed:
            return True
        self._usual = age
        return False
