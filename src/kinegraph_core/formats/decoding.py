"""Decodes what can be decoded of a video stream, and reports where it is damaged."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import av
from av.container import InputContainer

_log = logging.getLogger(__name__)

# A demuxer that fails this often in a row will not recover.
_MAX_READ_ERRORS = 100
# Damage within this many seconds of the last is the same damage.
_SAME_DAMAGE = 1.0
_MAX_WARNINGS = 5
# Seconds by which a whole video may end before the duration in its header.
_DURATION_TOLERANCE = 0.25
# A video is decoded several times in one run, and each fault is reported once.
_reported: dict[tuple[Path, int], set[str]] = {}


def warn_once(path: Path, text: str) -> None:
    given = _reported.setdefault((path.absolute(), path.stat().st_mtime_ns if path.exists() else 0), set())
    if text not in given and len(given) <= _MAX_WARNINGS:
        given.add(text)
        more = len(given) > _MAX_WARNINGS
        _log.warning("warning: %s %s%s", path, text, " Further damage in it is not listed." * more)


class Decoder:
    """Iterates over a stream's frames from the container's position, and goes on after a bad packet.

    Args:
        quiet: for a pass that only samples the video, and leaves the warnings to the one that reads all of it.
    """

    def __init__(self, path: Path, container: InputContainer, stream: av.VideoStream, *, quiet: bool = False) -> None:
        self._path, self._container, self._stream, self._quiet = path, container, stream, quiet
        self.lost = 0
        """The number of packets so far that could not be decoded."""
        self._tick = float(stream.time_base or 0)
        self._start = (stream.start_time or 0) * self._tick
        self._period = 1 / float(stream.average_rate or stream.guessed_rate or 30)
        self._read = self._shown = 0.0
        self._damaged_at: float | None = None
        self._unreported: float | None = None

    def __iter__(self) -> Iterator[av.VideoFrame]:
        for packet in self._packets():
            if packet is not None:
                ticks = packet.dts if packet.pts is None else packet.pts
                time = self._read if ticks is None else ticks * self._tick - self._start
                self._read = max(self._read, time + max((packet.duration or 0) * self._tick, self._period))
                if packet.is_corrupt:
                    self._note(time)
                else:
                    self._report()
            try:
                frames = self._stream.decode(packet)
            except av.FFmpegError:
                if packet is not None:
                    self.lost += 1
                    self._note(time)
                continue
            for frame in frames:
                shown = self._shown if frame.pts is None else frame.pts * self._tick - self._start
                self._shown = max(self._shown, shown + self._period)
                if frame.is_corrupt:
                    self._note(shown)
                frame.time_base = self._stream.time_base or frame.time_base
                yield frame
        if self._is_cut():
            self._warn(f"is cut short at {self._shown:.2f} s, and is used up to there. Copy it again for the rest.")
        else:
            self._report()

    def _packets(self) -> "Iterator[av.Packet | None]":
        """The packets that can be read, and then None, which drains the decoder."""
        errors = 0
        while errors < _MAX_READ_ERRORS:
            try:
                for packet in self._container.demux(self._stream):
                    if packet.size:
                        errors = 0
                        yield packet
                break
            except av.FFmpegError:
                errors += 1
                self._note(self._read)
        yield None

    def _note(self, time: float) -> None:
        if self._unreported is None and (self._damaged_at is None or time - self._damaged_at > _SAME_DAMAGE):
            self._unreported = max(time, 0.0)
        self._damaged_at = time

    def _report(self) -> None:
        if self._unreported is not None:
            self._warn(
                f"is damaged at {self._unreported:.2f} s. What decodes is used, but images may be missing or wrong "
                "until its next key frame. Copy it again if the original is whole."
            )
        self._unreported = None

    def _warn(self, text: str) -> None:
        if not self._quiet:
            warn_once(self._path, text)

    def _is_cut(self) -> bool:
        stream, name = self._stream, self._container.format.name
        if name.startswith("mov") and len(stream.index_entries):
            last = stream.index_entries[len(stream.index_entries) - 1]
            return bool(0 < (self._container.size or 0) < last.pos + last.size)
        stated = stream.frames * self._tick if name == "avi" else 0.0
        if name.startswith("matroska"):
            if clock := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
                stated = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]) - self._start
            elif len(self._container.streams) == 1:
                stated = (self._container.duration or 0) / av.time_base - self._start
        return self._read < stated - _DURATION_TOLERANCE


def played_frames(container: InputContainer, stream: av.VideoStream) -> int:
    """The frame count in the header, without the frames that an edit list hides; 0 if there is none."""
    if stream.frames and container.format.name.startswith("mov"):
        # A fragmented file's header counts only its first fragment, and the index counts all.
        return sum(not entry.is_discard for entry in stream.index_entries) or stream.frames
    return stream.frames
