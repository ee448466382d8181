"""Tells a clock that has jumped from a message that is repeated, out of order or wrongly stamped. Needs no ROS."""

from enum import Enum, auto

from kinegraph_core.frames import NANOSECONDS

# No stamp is this far ahead of the clock that it was taken from, however seldom that clock ticks.
_LEAD = 3 * NANOSECONDS // 4
# A stamp is odd if it gains more than this on the time that has really passed, and is as far ahead of the clock.
_LEAP = 2 * NANOSECONDS
# Where the reader's clock shows no jump, odd stamps are believed once nothing else has come for this long.
_PERSISTENCE = NANOSECONDS


class Step(Enum):
    """How a stamp relates to those before it."""

    ONWARD = auto()
    JUMP = auto()
    """The clock has gone back, so what was learned from earlier frames is void."""
    STRAY = auto()


class Timeline:
    """The stamps of one stream. All times are nanoseconds."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._odd: tuple[int, int] | None = None
        self._odd_since = 0

    def place(self, stamp: int, now: int, steady: int) -> Step:
        """Judge the next stamp, given the ROS time and that of a steady clock."""
        if stamp < 0:
            return Step.STRAY
        step = Step.ONWARD
        if self._last and not _follows(self._last, stamp, steady):
            last = self._last[0]
            back = stamp <= now + _LEAD < last and last - stamp > _LEAD
            ahead = last < stamp < now + _LEAP
            if not (self._odd and _follows(self._odd, stamp, steady)):
                self._odd_since = steady
            self._odd = stamp, steady
            if not (back or ahead or steady - self._odd_since > _PERSISTENCE):
                return Step.STRAY
            step = Step.ONWARD if stamp > last else Step.JUMP
        self._last, self._odd = (stamp, steady), None
        return step


def _follows(before: tuple[int, int], stamp: int, steady: int) -> bool:
    return 0 < stamp - before[0] < steady - before[1] + _LEAP
