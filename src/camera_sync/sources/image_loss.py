"""Notices that a driver's raw images are lost on their way, as they are with Fast DDS's default shared memory."""

import time

from kinegraph_ros.transport.environment import driver_profile

# In bytes: Fast DDS's default segment. A larger message overwrites its own first fragments.
_DEFAULT_SEGMENT = 512 << 10
# Losses are judged over this many seconds, and reported above this share.
_PERIOD, _TOLERATED = 3.0, 0.1
# The reader's own queue cannot overflow within this many seconds of having been empty.
_QUEUE_TIME = 0.08


def segment_remedy() -> str:
    return (
        "Fast DDS's default shared memory is smaller than a raw image. Use the driver's compressed topic, or start the "
        f"driver after: {driver_profile()}"
    )


class ImageLoss:
    """For one topic. It compares the messages that arrive with the publisher's own count of them."""

    def __init__(self) -> None:
        self._since = self._turn = self._empty = time.monotonic()
        self._last: int | None = None
        self._received = self._lost = 0
        self._heard = self._reported = False

    def next_turn(self) -> None:
        """Call this before each look for messages. What a busy reader drops is not the driver's loss."""
        if not self._heard:
            self._empty = self._turn
        self._turn, self._heard = time.monotonic(), False

    def note(self, sequence_number: int | None, size: int) -> float | None:
        """Count a message of `size` bytes. Returns the lost share, the first time that it is too large."""
        now, last = time.monotonic(), self._last
        self._last, self._heard = sequence_number, True
        if sequence_number is None or size < _DEFAULT_SEGMENT or self._reported:
            return None
        if last is None:
            self._since = now
        elif now - self._empty < _QUEUE_TIME:
            self._lost += max(sequence_number - last - 1, 0)
        self._received += 1
        if now - self._since < _PERIOD:
            return None
        share = self._lost / (self._lost + self._received)
        self._since, self._received, self._lost, self._reported = now, 0, 0, share > _TOLERATED
        return share if self._reported else None
