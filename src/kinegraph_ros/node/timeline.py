"""Tells a clock that has jumped from a message that is repeated, out of order or wrongly stamped. Needs no ROS."""

from enum import Enum, auto

from kinegraph_core.frames import NANOSECONDS

# No stamp is this far ahead of the clock that it was taken from, however seldom that clock ticks.
_LEAD = 3 * NANOSECONDS // 4
# A stamp is suspect if it gains more than this on the time that has really passed, and is as far ahead of the clock.
_LEAP = 2 * NANOSECONDS
# Where the reader's clock shows no jump, suspect stamps are accepted once nothing else has come for this long.
_PERSISTENCE = NANOSECONDS


class StampOrder(Enum):
    """How a stamp relates to those before it."""

    FORWARD = auto()
    JUMP = auto()
    """The clock has gone back, so what was learned from earlier frames is void."""
    OUTLIER = auto()


class Timeline:
    """The stamps of one stream. All times are nanoseconds."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._suspect: tuple[int, int] | None = None
        self._suspect_since = 0

    def classify(self, stamp: int, now: int, monotonic: int) -> StampOrder:
        """Classify the next stamp, given the ROS time and that of a monotonic clock."""
        if stamp < 0:
            return StampOrder.OUTLIER
        step = StampOrder.FORWARD
        if self._last and not _follows(self._last, stamp, monotonic):
            last = self._last[0]
            back = stamp <= now + _LEAD < last and last - stamp > _LEAD
            ahead = last < stamp < now + _LEAP
            if not (self._suspect and _follows(self._suspect, stamp, monotonic)):
                self._suspect_since = monotonic
            self._suspect = stamp, monotonic
            if not (back or ahead or monotonic - self._suspect_since > _PERSISTENCE):
                return StampOrder.OUTLIER
            step = StampOrder.FORWARD if stamp > last else StampOrder.JUMP
        self._last, self._suspect = (stamp, monotonic), None
        return step


def _follows(before: tuple[int, int], stamp: int, monotonic: int) -> bool:
    return 0 < stamp - before[0] < monotonic - before[1] + _LEAP
