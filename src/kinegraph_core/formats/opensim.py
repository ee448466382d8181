"""Writes motion for OpenSim: Halpe26 markers as a TRC file, and the model's coordinates as a .mot file.

Both take poses (frames, POSE_SIZE) at a constant rate, of which the first is at `start` seconds. A row of NaN is left
out, because OpenSim can neither scale nor solve a frame without markers.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.halpe26 import MARKER_NAMES, marker_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.opensim_coordinates import TO_OPENSIM, opensim_coordinates
from kinegraph_core.runtime.storage import atomic_path


def write_marker_trc(path: Path, body: Body, poses: Floats, fps: float, start: float = 0.0) -> None:
    """Write the markers in metres with y up, atomically."""
    known = np.flatnonzero(np.isfinite(poses).all(axis=1))
    points = marker_positions(body, poses[known]) @ TO_OPENSIM.T
    rate, count = f"{fps:.6f}", len(known)
    header = [
        ("PathFileType", 4, "(X/Y/Z)", path.name),
        (
            "DataRate",
            "CameraRate",
            "NumFrames",
            "NumMarkers",
            "Units",
            "OrigDataRate",
            "OrigDataStartFrame",
            "OrigNumFrames",
        ),
        (rate, rate, count, len(MARKER_NAMES), "m", rate, 1, count),
        ("Frame#", "Time", *(cell for name in MARKER_NAMES for cell in (name, "", ""))),
        ("", "", *(f"{axis}{index + 1}" for index in range(len(MARKER_NAMES)) for axis in "XYZ")),
    ]
    rows = np.column_stack([known + 1, start + known / fps, points.reshape(count, -1)])
    _write_table(path, header, rows, ["%d"] + ["%.6f"] * (rows.shape[1] - 1))


def write_mot(path: Path, body: Body, poses: Floats, fps: float, start: float = 0.0) -> None:
    """Write the coordinates in degrees and metres, atomically."""
    known = np.flatnonzero(np.isfinite(poses).all(axis=1))
    columns = {"time": start + known / fps, **opensim_coordinates(body, poses[known])}
    lines = (
        "Coordinates",
        "version=1",
        f"nRows={len(known)}",
        f"nColumns={len(columns)}",
        "inDegrees=yes",
        "endheader",
    )
    _write_table(path, [*([line] for line in lines), columns], np.column_stack(list(columns.values())), "%.6f")


def _write_table(path: Path, header: Iterable[Iterable[object]], rows: Floats, formats: str | list[str]) -> None:
    text = "\n".join("\t".join(map(str, cells)) for cells in header)
    with atomic_path(path) as temporary:
        np.savetxt(temporary, rows.round(6) + 0.0, fmt=formats, delimiter="\t", header=text, comments="")
