"""Writes markers.csv: the labelled markers' world positions, one row for each frame set."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_core.runtime.storage import atomic_path

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = tuple("=+-@\t\r")


def write_markers_csv(path: Path, times: Sequence[float], rows: Sequence[LabelledMarkers | None]) -> None:
    """Write a row for each time in seconds, atomically. A marker that is not seen has no position and 0 views."""
    names = dict.fromkeys(name for markers in rows if markers for name in markers.names)
    titles = ["'" * name.startswith(_FORMULA_STARTS) + name for name in names]
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", *(f"{title}_{column}" for title in titles for column in ("x", "y", "z", "views"))])
        for time, markers in zip(times, rows, strict=True):
            seen = _cells(markers) if markers else {}
            writer.writerow([f"{time:.6f}", *(cell for name in names for cell in seen.get(name, ("", "", "", "0")))])


def _cells(markers: LabelledMarkers) -> dict[str, list[str]]:
    return {
        name: [*(f"{value:.5f}" for value in point), str(int(views))]
        for name, point, views in zip(markers.names, markers.points, markers.views, strict=True)
        if np.isfinite(point).all()
    }
