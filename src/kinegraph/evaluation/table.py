"""Reads a CSV file of named points over time, as `track` or a spreadsheet writes it."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.cells import cell_number
from kinegraph_core.formats.text import read_text

_TIME = re.compile(r"(time|t|timestamp|seconds)([ _]*[(\[]?(s|sec|seconds)[)\]]?)?", re.IGNORECASE)
_COORDINATE = re.compile(r"(.+?)[ _.:-]+([xyz])", re.IGNORECASE)
# A title or remarks may stand above the header, in at most this many lines.
_MAX_PREAMBLE = 50


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's index, the delimiter, and the titles."""
    for index, line in enumerate(lines[:_MAX_PREAMBLE]):
        for delimiter in ",;\t|":
            titles = [title.strip("# \t\xa0") for title in next(csv.reader([line], delimiter=delimiter), [])]
            if any(map(_TIME.fullmatch, titles)) and any(map(_COORDINATE.fullmatch, titles)):
                return index, delimiter, titles
    raise KinegraphError(
        f"{path} has no header with `time` and columns such as `left_hip_x`. Name its columns as in joints.csv."
    )


def read_points(path: Path) -> tuple[list[str], Floats, Floats]:
    """The points' names, the rising times (frames,), and the points (frames, names, 3) with NaN in gaps."""
    return read_table(path)[:3]


def read_table(path: Path, columns: Sequence[str] = ()) -> tuple[list[str], Floats, Floats, Floats]:
    """As `read_points`, and then the values (frames, columns) of further columns; NaN for one that is missing."""
    try:
        return _read(path, read_text(path, "table").split("\n"), columns)
    except csv.Error as error:
        raise KinegraphError(f"{path} is no CSV table: {error}. Check that it is the right file.") from error


def _read(path: Path, lines: list[str], further: Sequence[str]) -> tuple[list[str], Floats, Floats, Floats]:
    start, delimiter, titles = _header(path, lines)
    axes: dict[str, dict[str, int]] = {}
    for column, title in enumerate(titles):
        if (match := _COORDINATE.fullmatch(title)) and (
            axes.setdefault(match[1].lower(), {}).setdefault(match[2].lower(), column) != column
        ):
            raise KinegraphError(f"{path} has two columns {title[:40]!r}. Remove one.")
    names = [name for name, columns in axes.items() if len(columns) == 3]
    wanted = [next(column for column, title in enumerate(titles) if _TIME.fullmatch(title))]
    wanted += [axes[name][axis] for name in names for axis in "xyz"]
    rows, numbers, last, split = [], [], max(wanted), len(wanted)
    wanted += [titles.index(title) if title in titles else len(titles) for title in further]
    for number, cells in enumerate(csv.reader(lines[start + 1 :], delimiter=delimiter), start + 2):
        filled = sum(bool(cell.strip()) for cell in cells)
        if not filled or cells[0].startswith("# ") or (filled == 1 and cells[0].startswith("#")):
            continue
        if any(cell.strip() for cell in cells[len(titles) :]) or (filled > 1 and len(cells) <= last):
            raise KinegraphError(
                f"Line {number} of {path} has {len(cells)} cells under {len(titles)} titles. Correct or remove it."
            )
        rows.append(np.array([cell_number(path, number, cells[i] if i < len(cells) else "") for i in wanted]))
        numbers.append(number)
    table = np.array(rows).reshape(len(rows), len(wanted))
    table[~np.isfinite(table)] = np.nan
    rising = np.diff(table[:, 0], prepend=-np.inf) > 0
    if not rising.all():
        fault = "is missing" if np.isnan(table[rising.argmin(), 0]) else "does not rise"
        raise KinegraphError(f"The time on line {numbers[rising.argmin()]} of {path} {fault}. Correct it.")
    return names, table[:, 0], table[:, 1:split].reshape(len(table), len(names), 3), table[:, split:]
