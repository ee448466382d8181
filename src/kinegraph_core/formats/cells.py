"""The numbers in the cells of a table that a spreadsheet may have saved."""

import math
from pathlib import Path

from kinegraph_core.errors import KinegraphError

_GAPS = {"", "na", "n/a", "#n/a", "null", "none"}


def cell_number(path: Path, line: int, cell: str) -> float:
    """The number in a cell, or NaN for a gap. A decimal comma is read as a point."""
    try:
        text = cell.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
        return math.nan if text.lower() in _GAPS else float(text)
    except ValueError:
        raise KinegraphError(f"Line {line} of {path} has {cell[:40]!r} in place of a number. Correct it.") from None
