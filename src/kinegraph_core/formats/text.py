"""The one place that turns a user's text file into a string."""

import codecs
import re
from pathlib import Path

from kinegraph_core.errors import KinegraphError

MEGABYTE = 1_000_000
# An hour of a full marker set at 120 frames a second, as text, is smaller than this.
MAX_BYTES = 1000 * MEGABYTE
# Control characters that no text holds. Any bytes decode as Windows-1252, so these tell a binary file from it.
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# As in Windows itself, the five bytes that the code page leaves undefined stand for the same code points.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


def read_bytes(path: Path, what: str, *, limit: int = MAX_BYTES) -> bytes:
    """The file's contents, if they are at most `limit` bytes; `what` names it in an error, as in "motion file"."""
    try:
        if path.exists() and not path.is_file():
            raise KinegraphError(f"Cannot read the {what} {path}: it is a folder or a device. Name a file.")
        if path.stat().st_size > limit:
            raise KinegraphError(
                f"The {what} {path} is larger than the limit of {limit / MEGABYTE:g} MB. "
                "Check that it is the right file, or shorten it."
            )
        return path.read_bytes()
    except OSError as error:
        raise KinegraphError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from error


def read_text(path: Path, what: str, *, limit: int = MAX_BYTES) -> str:
    """Decode the UTF that a byte-order mark declares, else UTF-8, else Windows-1252. Line ends become newlines."""
    data = read_bytes(path, what, limit=limit)
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        legacy = encoding == "utf-8-sig" and not data.startswith(codecs.BOM_UTF8) and not _BINARY.search(data)
        text = data.decode("latin-1").translate(_WINDOWS_1252) if legacy else "\0"
    if "\0" in text:
        raise KinegraphError(f"The {what} {path} is not UTF-8 text. Check that it is the right file; save it as UTF-8.")
    return text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
