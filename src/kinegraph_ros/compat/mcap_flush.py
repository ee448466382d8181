"""Flushes an open MCAP file to disk, for which rosbags has no public call."""

from typing import Any

from rosbags.rosbag2 import Writer


def flush_mcap(writer: Writer) -> int | None:
    """Write out the open chunk, and return the file's number of chunks; None if this release of rosbags cannot."""
    storage: Any = getattr(writer, "storage", None)
    try:
        if storage.chunk.bio.tell():
            storage.close_chunk()
        storage.bio.flush()
        return len(storage.chunks)
    except AttributeError:
        return None
