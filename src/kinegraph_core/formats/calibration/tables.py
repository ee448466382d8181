"""What a calibration file is read into, whatever its syntax: nested tables and lists of words."""

from typing import Any

MAX_DEPTH = 16
TOO_DEEP = f"it nests deeper than the limit of {MAX_DEPTH} levels"

Table = dict[str, Any]


class Word(str):
    """A value from a format without types, which may be a name or a number: `01` stays `01` as a name."""
