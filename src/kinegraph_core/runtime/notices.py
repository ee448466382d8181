"""Tells the user what was corrected in their input, such as a calibration's units or up axis."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)


def notice(message: str) -> None:
    _log.warning("%s", message)


@contextmanager
def each_notice_once() -> Iterator[None]:
    """Drop repeated notices within the block, for a caller that opens one source several times."""
    given: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in given
        given.add(record.getMessage())
        return new

    _log.addFilter(is_new)
    try:
        yield
    finally:
        _log.removeFilter(is_new)


def silence_notices() -> None:
    """For a child process whose parent has opened the same source, and has given its notices already."""
    _log.setLevel(logging.ERROR)
