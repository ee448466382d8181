"""Notices that a driver's raw images are lost on their way, as they are with Fast DDS's default shared memory."""

import time

from kinegraph_ros.transport.environment import driver_profile

# In bytes: Fast DDS's default segment. A larger message overwrites its own first fragments.
_DEFAULT_SEGMENT = 512 << 10
# Losses are judged over this many seconds, and reported above this share.
_PERIOD, _TOLERATED = 3.0, 0.1


def segment_remedy() -> str:
    return (
        "Fast DDS's default shared memory is smaller than a raw image. Use the driver's compressed topic, or start the "
        f"driver after: {driver_profile()}"
    )


class ImageLoss:
    """For one topic. It compares the messages that arrive with the publisher's own count of them."""

    def __init__(self) -> None:
        self._since, self._first, self._received = 0.0, 0, 0
        self._reported = False

    def note(self, sequence_number: int | None, size: int) -> float | None:
        """Count a message of `size` bytes. Returns the lost share, the first time that it is too large."""
        if sequence_number is None or size < _DEFAULT_SEGMENT or self._reported:
            return None
        if self._received and sequence_number > self._first and time.monotonic() - self._since < _PERIOD:
            self._received += 1
            return None
        share = 1 - self._received / (sequence_number - self._first) if sequence_number > self._first else 0.0
        self._reported = bool(self._received) and share > _TOLERATED
        self._since, self._first, self._received = time.monotonic(), sequence_number, 1
        return share if self._reported else None
