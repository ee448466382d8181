"""The one place that turns a user's text file into a string."""

import codecs
from pathlib import Path

from kinegraph_core.errors import KinegraphError


def read_bytes(path: Path, what: str) -> bytes:
    """The file's contents; `what` names it in an error, as in "motion file"."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise KinegraphError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from error


def read_text(path: Path, what: str) -> str:
    """Decode UTF-8, or the UTF-16 or UTF-32 that a byte-order mark declares. Line ends become newlines."""
    data = read_bytes(path, what)
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise KinegraphError(f"The {what} {path} is not UTF-8 text. Check that it is the right file; save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
