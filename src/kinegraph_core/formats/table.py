"""The one reader of tables of numbers: their separators, decimal marks, units, gaps and time columns."""

import csv
import io
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice, product
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import MAX_BYTES, read_text

# An hour at 30 frames a second fits, also with a row for each joint. MediaPipe's body and face take 2200 columns.
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 4_000_000, 5000, 100_000_000
# A title or remarks may stand above the header, in at most this many lines.
MAX_PREAMBLE = 50
METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNIT_WORDS = {
    "mm": "millimet(er|re)s?",
    "cm": "centimet(er|re)s?",
    "m": "met(er|re)s?",
    "in": "inch(es)?",
    "ft": "feet",
    "s": "sec(ond)?s?",
    "ms": "msecs?|millis(ec(ond)?s?)?",
    "us": "[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s|usecs?|micros(ec(ond)?s?)?",
    "ns": "nsecs?|nanos(ec(ond)?s?)?",
    "min": "minutes?",
    "px": "px|pixels?",
}
_TIME = re.compile(r"(frame|video|elapsed|rel|relative|pts)?(times?|timestamps?)|t|ts|pts|stamp|elapsed|sec(ond)?s?")
_FRAME = re.compile(r"(video)?frames?(idx|index|id|number|num|no|nr|n|count)?")
_GAPS = {"", "na", "n/a", "#n/a", "#na", "#nv", "null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "hidden"}
_GROUPING_SPACE = re.compile("(?<=\\d)[ \xa0\u2009\u202f'\u2019](?=\\d{3}(?!\\d))")
# A number whose only mark could part either decimals or thousands.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_ASCII = str.maketrans("\N{MINUS SIGN}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}", "--.")
_INTEGER = re.compile(r"[+-]?[1-9]\d*")
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)")
# Numbers with a thousands separator start within this factor of the largest number that has none.
_GROUPED_WITHIN = 20
# Rows that are this many unnamed units apart, or more, are not timed in seconds.
_LONGEST_STEP = 2.0

_log = logging.getLogger(__name__)

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def plain(text: str) -> str:
    """A name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", text.lower())


def unit_symbol(word: str) -> str:
    """The symbol of a unit of length or time, however it is spelt; empty for any other word."""
    word = word.strip(" ()[]").lower()
    if word in METRES_PER_UNIT or word in SECONDS_PER_UNIT:
        return word
    return next((symbol for symbol, pattern in _UNIT_WORDS.items() if re.fullmatch(pattern, word)), "")


def split_unit(title: str) -> tuple[str, str]:
    """A title such as `time_ms` or `knee x [mm]` without its unit, and the unit's symbol, which may be empty."""
    found = re.fullmatch(r"(.+?)(?:[ _/(\[]|(?<=[a-z])(?=[A-Z]))([^\W\d_]{1,12})[)\]]?", title[:200])
    if found and (symbol := unit_symbol(found[2])):
        return found[1].rstrip(" _/(["), symbol
    return title, ""


def is_time(title: str) -> bool:
    return bool(_TIME.fullmatch(plain(split_unit(title)[0])))


def is_frame(title: str) -> bool:
    return bool(_FRAME.fullmatch(plain(title)))


def without_placeholders(points: Floats) -> Floats:
    """Points (..., axes) with NaN where a program wrote a gap as 0, -1 or 999... on every axis."""
    first = points[..., 0]
    nines = np.isin(np.abs(first), [10.0**digits - 1 for digits in range(4, 9)]) | (first == -999)
    gaps = (points == first[..., None]).all(axis=-1) & (np.isin(first, (0, -1)) | nines)
    return np.where(gaps[..., None], np.nan, points)


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    delimiter: str
    titles: list[str]
    above: list[Row]
    """The lines above the header."""
    rows: list[Row]
    """The lines below it, without comments. A row of empty cells is kept; an empty line is not."""
    unterminated: bool
    """Whether the last line has no line end."""

    def column(self, fits: Callable[[str], bool]) -> int | None:
        """The first column whose title fits."""
        return next((index for index, title in enumerate(self.titles) if fits(title)), None)

    def filled(self) -> "Table":
        """Without the rows that hold nothing."""
        return replace(self, rows=[row for row in self.rows if any(row[1])])

    def rectangular(self, needed: int = 0) -> "Table":
        """With a cell under every title. A row with several values must have the `needed` number of cells."""
        width, rows = len(self.titles), self.rows
        for line, cells in rows:
            if any(cells[width:]):
                raise KinegraphError(
                    f"Line {line} of {self.path} has more cells than the header's {width}. Write decimals with a "
                    "point, and no separator between thousands."
                )
            if len(cells) < needed and any(cells[1:]):
                raise KinegraphError(
                    f"Line {line} of {self.path} has {len(cells)} cells under {width} titles. Correct or remove it."
                )
        if self.unterminated and len(rows) > 1 and 1 < len(rows[-1][1]) < width <= min(len(r[1]) for r in rows[:-1]):
            _log.warning(
                "warning: %s ends in the middle of line %d, whose last cell is left out.", self.path, rows[-1][0]
            )
            rows = [*rows[:-1], (rows[-1][0], rows[-1][1][:-1])]
        if len(rows) * width > MAX_CELLS:
            raise KinegraphError(f"{self.path} has more than the limit of {MAX_CELLS:,} cells. Export a part of it.")
        return replace(self, rows=[(n, c if len(c) >= width else c + [""] * (width - len(c))) for n, c in rows])

    def numbers(self, columns: Sequence[int]) -> Floats:
        """(rows, columns) of a rectangular table, with NaN in gaps. Pass columns of one kind together.

        Whether 1,234 is a fraction or a thousand is settled by the other cells of these columns, then by the rest of
        the table. If neither settles it, the table is refused.
        """
        cells = [row[column] for _, row in self.rows for column in columns]
        marks = self._thousands_marks(cells, columns)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = _number(cell, marks)
            except ValueError:
                raise KinegraphError(
                    f"{self._place(index, columns)} in place of a number. Correct it, or leave the cell empty."
                ) from None
        values[np.isinf(values)] = np.nan
        if marks:
            grouped = np.array([bool((found := _EITHER.fullmatch(cell)) and found[1] in marks) for cell in cells])
            if np.abs(values[grouped]).min() > _GROUPED_WITHIN * np.nanmax(np.abs(values[~grouped]), initial=0):
                raise self._ambiguous(int(grouped.argmax()), columns)
        return values.reshape(len(self.rows), len(columns))

    def seconds(self, column: int, fps: float | None = None) -> Floats:
        """A time column in seconds: numbers in the title's unit, clock readings, or ISO 8601 dates.

        Where the title names no unit, the step between rows shows it. `fps` is the rate that is expected, if any.
        """
        cells, title = [row[column] for _, row in self.rows], self.titles[column]
        if any(":" in cell for cell in cells[:1]):
            return np.array([self._clock(index, column) for index in range(len(cells))])
        values, unit = self.numbers([column])[:, 0], split_unit(title)[1] or unit_symbol(title)
        if unit in SECONDS_PER_UNIT:
            return values * SECONDS_PER_UNIT[unit]
        steps = np.diff(np.unique(values[np.isfinite(values)]))
        step = float(np.median(steps)) if len(steps) else 0.0
        if step < 1 or (fps and step * fps < 1.5):
            return values
        least = max(_LONGEST_STEP / 1000, 0.2 / fps if fps else 0)
        unit = next((own for own in ("ms", "us", "ns") if least <= step * SECONDS_PER_UNIT[own] <= 1), "s")
        _log.warning(
            "warning: %s names no unit for %r, whose rows are %g apart, so it is read in %s. "
            "To state the unit, name the column time_s, time_ms, time_us or time_ns.",
            *(self.path, title[:40], step, unit),
        )
        return values * SECONDS_PER_UNIT[unit]

    def check_rising(self, times: Floats) -> None:
        """Refuse a time, one for each row, that is missing or no later than the one before."""
        rising = np.diff(times, prepend=-np.inf) > 0
        if not rising.all():
            fault = "is missing" if np.isnan(times[rising.argmin()]) else "does not rise"
            raise KinegraphError(
                f"The time on line {self.rows[rising.argmin()][0]} of {self.path} {fault}. Correct it."
            )

    def _clock(self, index: int, column: int) -> float:
        cell = self.rows[index][1][column]
        if found := _CLOCK.fullmatch(cell):
            return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))
        try:
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            raise KinegraphError(
                f"{self._place(index, [column])} in place of a time. Write seconds, or as in 0:01:02.5."
            ) from None

    def _thousands_marks(self, cells: list[str], columns: Sequence[int]) -> str:
        """Which of the point and the comma part thousands in cells such as 1,234."""
        marks, joined = "", "".join(cells)
        for mark, other in (".,", ",."):
            if mark not in joined or (other not in joined and _shows_decimal(cells, mark)):
                continue
            doubtful = (i for i, cell in enumerate(cells) if mark in cell and _EITHER.fullmatch(cell))
            if (first := next(doubtful, None)) is None:
                continue
            as_decimal, as_thousands = _shows_decimal(cells, mark), _shows_decimal(cells, other)
            if not (as_decimal or as_thousands):
                # Thousands separators leave the numbers below a thousand bare.
                if not (bare := sum(bool(_INTEGER.fullmatch(cell)) for cell in cells)):
                    continue
                as_decimal, as_thousands = (
                    _shows_decimal((cell for _, row in self.rows for cell in row), own) for own in (mark, other)
                )
                if mark == "." and not as_thousands and (self.delimiter == "," or 4 * bare < len(cells)):
                    continue
            if as_decimal == as_thousands and not (as_decimal and mark == "."):
                raise self._ambiguous(first, columns)
            marks += mark * (not as_decimal)
        return marks

    def _ambiguous(self, index: int, columns: Sequence[int]) -> KinegraphError:
        return KinegraphError(
            f"{self._place(index, columns)}, and the other cells do not show whether its mark parts decimals or "
            "thousands. Save the table with decimal points and no thousands separator."
        )

    def _place(self, index: int, columns: Sequence[int]) -> str:
        (line, cells), column = self.rows[index // len(columns)], columns[index % len(columns)]
        return f"Line {line} of {self.path} has {cells[column][:40]!r} under {self.titles[column][:40]!r}"


def open_table(
    path: Path, what: str, is_header: Callable[[list[str]], bool], lacking: str, *, limit: int = MAX_BYTES
) -> Table:
    """Split a file at the separator under which one of its first lines is a header.

    Args:
        what: names the file in an error, as in "keypoint file".
        lacking: follows the path in the error for a file that has no header.
    """
    text = read_text(path, what, limit=limit)
    head = list(islice(io.StringIO(text), MAX_PREAMBLE))
    if text.count("\n") > MAX_ROWS or any(line.count(sign) > MAX_COLUMNS for line in head for sign in ",;\t|"):
        raise KinegraphError(f"{path} has more than {MAX_ROWS} rows or {MAX_COLUMNS} columns. Export a part of it.")
    try:
        if not (found := _header(head, is_header)):
            raise KinegraphError(f"{path} {lacking}")
        start, delimiter, titles = found
        above = [(n + 1, cells) for n, line in enumerate(head[:start]) for _, cells in _rows([line], delimiter)]
        rows = [
            (start + 1 + line, cells)
            for line, cells in _rows(islice(io.StringIO(text), start + 1, None), delimiter)
            if not _is_comment(cells[0]) and cells != titles
        ]
    except csv.Error as error:
        raise KinegraphError(f"{path} is not CSV ({error}). Export it again.") from error
    units = {cell for _, cells in rows[:1] for cell in cells} - _GAPS
    if rows and any(rows[0][1]) and (units or _is_dashes(rows[0][1])) and all(map(unit_symbol, units)):
        symbols = [*map(unit_symbol, rows.pop(0)[1]), *[""] * len(titles)]
        titles = [f"{title} ({unit})" if unit else title for title, unit in zip(titles, symbols, strict=False)]
    return Table(path, delimiter, titles, above, rows, not text.endswith("\n"))


def _header(head: list[str], is_header: Callable[[list[str]], bool]) -> tuple[int, str, list[str]] | None:
    """The header's index, separator and titles. Prose can pass for one, so comments and spaces are tried last."""
    for delimiters, commented in product((",;\t|", " "), (False, True)):
        for index, line in enumerate(head):
            if line.lstrip(' "').startswith("#") != commented:
                continue
            for delimiter in sorted(delimiters, key=line.count, reverse=True):
                for _, titles in _rows([line.lstrip("# ") if commented else line], delimiter):
                    if len(titles) <= MAX_COLUMNS + 1 and is_header(titles):
                        return index, delimiter, titles
    return None


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        yield from ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if len(cells) > 1 or "".join(cells).strip():
            yield reader.line_num, [cell.strip() for cell in cells]


def _is_dashes(cells: list[str]) -> bool:
    """Whether a row says that no column has a unit."""
    return set(cells) == {"-"}


def _is_comment(first: str) -> bool:
    """A spreadsheet's error values, such as #REF!, are cells and not comments."""
    return first.startswith("#") and first.lower() not in _GAPS and not re.fullmatch(r"#[A-Z/0]+[!?]", first)


def _shows_decimal(cells: Iterable[str], mark: str) -> bool:
    """Whether some cell can only be read with this decimal mark."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(cell):
            if grouped := _GROUPED.fullmatch(cell):
                if grouped[1] != mark:
                    return True
            elif re.fullmatch(rf"[-+\u2212]?[\d\s'\u2019]*[{mark}]\d+([eE][-+]?\d+)?", cell):
                return True
    return False


def _number(cell: str, thousands: str) -> float:
    if not thousands and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if cell.lower() in _GAPS:
        return math.nan
    text = _GROUPING_SPACE.sub("", cell.translate(_ASCII).removeprefix("'"))
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[1] in thousands or not _EITHER.fullmatch(text)):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".").replace("_", " "))
