"""Reads and writes a TRC file: the marker table of Motion Analysis, OpenSim and Pose2Sim."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.table import open_table, plain, without_placeholders
from kinegraph_core.formats.text import MEGABYTE
from kinegraph_core.runtime.storage import atomic_path
from kinegraph_core.sources.marker_recording import RATE_RANGE, MarkerRecording, tidy_recording

# Times are often rounded to hundredths, so frame numbers and the rate give them better, if they agree to within this.
_TIME_ROUNDING = 0.011
# Each is about a quarter of an hour of 60 markers at 120 frames a second.
MAX_BYTES, MAX_CELLS = 200 * MEGABYTE, 20_000_000
# Flat points that typically lie further from the origin than this are in pixels, not metres.
_LEAST_PIXELS = 20.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrcPoints:
    """A TRC file's contents, in its own unit and axes."""

    labels: list[str]
    times: Floats
    """(frames,) in seconds, rising."""
    points: Floats
    """(frames, labels, 3); NaN in a gap."""
    unit: str
    fps: float

    @property
    def in_pixels(self) -> bool:
        """Sports2D writes pixels with a z of 0, and gives their unit as metres."""
        known = np.nan_to_num(self.points)
        return not known[..., 2].any() and bool(known.any()) and (self.unit.lower() in ("m", "px", "pixels"))


def read_trc(path: Path) -> MarkerRecording:
    """The performer's markers, in metres with z up."""
    trc = read_trc_points(path)
    if trc.in_pixels and np.nanmedian(np.abs(trc.points[..., 1])) > _LEAST_PIXELS:
        raise KinegraphError(f"{path} holds 2D joints in pixels. Track its video, and pass it as --keypoint-files.")
    return tidy_recording(path, trc.labels, trc.times, trc.points, trc.unit, trc.fps)


def read_trc_points(path: Path) -> TrcPoints:
    lacking = "lacks the lines DataRate and Frame# of a TRC file. Export it again."
    table = open_table(path, "marker file", _is_header, lacking, limit=MAX_BYTES).filled()
    above = [row for row in table.above if any(row[1])]
    keys = next((index for index, (_, cells) in enumerate(above[:-1]) if plain(cells[0]) == "datarate"), None)
    if keys is None:
        raise KinegraphError(f"{path} {lacking}")
    header = dict(zip(map(plain, above[keys][1]), above[keys + 1][1], strict=False))
    fps = float(replace(table, titles=["DataRate"], rows=[above[keys + 1]]).numbers([0])[0, 0])
    if not RATE_RANGE[0] <= fps <= RATE_RANGE[1]:
        raise KinegraphError(f"{path} gives its DataRate as {header['datarate']!r}. Write the frames a second there.")
    labels, body = _labels(table.titles[2:]), table.rows
    if body and next(filter(None, body[0][1])).lower().startswith("x"):
        body = body[1:]
    if not body:
        raise KinegraphError(f"{path} holds no frames. Export it again.")
    if len(body) * 3 * len(labels) > MAX_CELLS:
        raise KinegraphError(f"{path} has more than the limit of {MAX_CELLS:,} coordinates. Export a part of it.")
    if not labels:
        raise KinegraphError(f"{path} names no markers after Frame# and Time. Export it again.")
    titles = [*table.titles[:2], *(f"{label} {axis}" for label in labels for axis in "XYZ")]
    for line, cells in body:
        if any(cells[len(titles) :]):
            raise KinegraphError(f"Line {line} of {path} has more numbers than {len(labels)} markers need. Correct it.")
    table = replace(table, titles=titles, rows=body).rectangular()
    points = without_placeholders(table.numbers(range(2, len(titles))).reshape(len(body), -1, 3))
    frames, times = table.numbers([0])[:, 0], table.seconds(1, fps)
    counted = np.nan_to_num(times[0]) + (frames - frames[0]) / fps
    if not (np.abs(counted - times) > _TIME_ROUNDING).any() and np.isfinite(counted).all():
        times = counted
    table.check_rising(times)
    if times is not counted and len(times) > 1 and abs(np.median(np.diff(times)) * fps - 1) > 0.5:
        raise KinegraphError(f"The times in {path} are not seconds at its DataRate of {fps:g}. Correct one of them.")
    if header.get("numframes", "").isdecimal() and len(body) < float(header["numframes"]):
        _log.warning("warning: %s ends after %d of its %s frames.", path, len(body), header["numframes"])
    if repeated := [label for label, count in Counter(labels).items() if label and count > 1]:
        _log.warning("warning: %s has several markers named %r. The first is used.", path, repeated[0])
    return TrcPoints(labels, times, points, header.get("units", ""), fps)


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


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[0].lower().replace(" ", "") == "frame#"


def _labels(cells: list[str]) -> list[str]:
    """A label heads three columns, and may be empty. Some programs leave out the two empty cells after each."""
    if any(cells[1::3]) or any(cells[2::3]):
        return [cell for cell in cells if cell]
    labels = cells[::3]
    while labels and not labels[-1]:
        labels.pop()
    return labels
