"""Reads and writes a TRC file: the marker table of Motion Analysis, OpenSim and Pose2Sim."""

import csv
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.cells import cell_number
from kinegraph_core.formats.text import MEGABYTE, read_text
from kinegraph_core.runtime.storage import atomic_path
from kinegraph_core.sources.marker_recording import RATE_RANGE, MarkerRecording, tidy_recording

# Times are often rounded to hundredths, so frame numbers and the rate give them better, if they agree to within this.
_TIME_ROUNDING = 0.011
# Each is about a quarter of an hour of 60 markers at 120 frames a second.
MAX_BYTES, MAX_CELLS = 200 * MEGABYTE, 20_000_000

_log = logging.getLogger(__name__)

Row = tuple[int, list[str]]


def read_trc(path: Path) -> MarkerRecording:
    """Cells may be parted by tabs, commas, semicolons or spaces. A gap is empty, NaN, or three zeros."""
    rows = _rows(path)
    firsts = [cells[0].lower().replace(" ", "") for _, cells in rows]
    if "datarate" not in firsts or "frame#" not in firsts[firsts.index("datarate") + 2 :]:
        raise KinegraphError(f"{path} lacks the lines DataRate and Frame# of a TRC file. Export it again.")
    keys, titles = firsts.index("datarate"), firsts.index("frame#")
    header = dict(zip((key.lower() for key in rows[keys][1]), rows[keys + 1][1], strict=False))
    fps = cell_number(path, rows[keys + 1][0], header["datarate"])
    if not RATE_RANGE[0] <= fps <= RATE_RANGE[1]:
        raise KinegraphError(f"{path} gives its DataRate as {header['datarate']!r}. Write the frames a second there.")
    labels = _labels(rows[titles][1][2:])
    body = rows[titles + 1 :]
    if body and next(filter(None, body[0][1])).lower().startswith("x"):
        body = body[1:]
    if not body:
        raise KinegraphError(f"{path} holds no frames. Export it again.")
    if len(body) * 3 * len(labels) > MAX_CELLS:
        raise KinegraphError(f"{path} has more than the limit of {MAX_CELLS:,} coordinates. Export a part of it.")
    if not labels:
        raise KinegraphError(f"{path} names no markers after Frame# and Time. Export it again.")
    table = np.full((len(body), 2 + 3 * len(labels)), np.nan)
    for values, (line, cells) in zip(table, body, strict=True):
        if any(cells[len(values) :]):
            raise KinegraphError(f"Line {line} of {path} has more numbers than {len(labels)} markers need. Correct it.")
        values[: len(cells)] = [cell_number(path, line, cell) for cell in cells[: len(values)]]
    counted, times = (table[:, 0] - table[0, 0]) / fps, table[:, 1] - table[0, 1]
    if not (np.abs(counted - times) > _TIME_ROUNDING).any() and np.isfinite(counted).all():
        times = counted
    rising = np.append(np.isfinite(times[0]), np.diff(times) > 0) & np.isfinite(times)
    if not rising.all():
        raise KinegraphError(f"The time on line {body[rising.argmin()][0]} of {path} does not rise. Correct it.")
    if times is not counted and len(times) > 1 and abs(np.median(np.diff(times)) * fps - 1) > 0.5:
        raise KinegraphError(f"The times in {path} are not seconds at its DataRate of {fps:g}. Correct one of them.")
    if header.get("numframes", "").isdecimal() and len(body) < int(header["numframes"]):
        _log.warning("%s ends after %d of its %s frames.", path, len(body), header["numframes"])
    return tidy_recording(path, labels, times, table[:, 2:].reshape(len(body), -1, 3), header.get("units", ""), fps)


def write_trc(path: Path, names: Sequence[str], points: Floats, fps: float, start: float = 0.0) -> None:
    """Write points (frames, names, 3), given in metres with z up, atomically, as OpenSim expects them.

    That is in millimetres with X forward, Y up and Z to the right. A gap is NaN. `start` is the first time.
    """
    rate, count = f"{fps:.6f}", len(points)
    header = {
        "DataRate": rate,
        "CameraRate": rate,
        "NumFrames": count,
        "NumMarkers": len(names),
        "Units": "mm",
        "OrigDataRate": rate,
        "OrigDataStartFrame": 1,
        "OrigNumFrames": count,
    }
    rows = (1000 * points[..., [0, 2, 1]] * (1, 1, -1)).reshape(count, -1)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        for cells in (
            ("PathFileType", 4, "(X/Y/Z)", path.name),
            header,
            header.values(),
            ("Frame#", "Time", *(cell for name in names for cell in (name, "", ""))),
            ("", "", *(f"{axis}{index + 1}" for index in range(len(names)) for axis in "XYZ")),
            (),
        ):
            print(*cells, sep="\t", file=file)
        for index, row in enumerate(rows):
            values = ("NaN" if math.isnan(value) else f"{value:.3f}" for value in row)
            print(index + 1, f"{start + index / fps:.6f}", *values, sep="\t", file=file)


def _rows(path: Path) -> list[Row]:
    """The lines that hold something, each with its number."""
    text = read_text(path, "marker file", limit=MAX_BYTES)
    found = re.search(r'DataRate"? *([\t,;])', text, re.IGNORECASE)
    lines = text.split("\n")
    try:
        table = [
            next(csv.reader([line], delimiter=found[1], skipinitialspace=True), []) if found else line.split()
            for line in lines
        ]
    except csv.Error as error:
        raise KinegraphError(f"{path} is no table of markers: {error}. Export it again.") from error
    stripped = ([cell.strip() for cell in cells] for cells in table)
    return [(number, cells) for number, cells in enumerate(stripped, start=1) if any(cells)]


def _labels(cells: list[str]) -> list[str]:
    """A label heads three columns, and may be empty. Some programs leave out the two empty cells after each."""
    if any(cells[1::3]) or any(cells[2::3]):
        return [cell for cell in cells if cell]
    labels = cells[::3]
    while labels and not labels[-1]:
        labels.pop()
    return labels
