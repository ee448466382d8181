"""Reads and writes the points of a C3D file."""

import io
import logging
import warnings
from collections.abc import Sequence
from pathlib import Path

import c3d
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.runtime.storage import atomic_path
from kinegraph_core.sources.marker_recording import RATE_RANGE, MarkerRecording, tidy_recording

_log = logging.getLogger(__name__)


def read_c3d(path: Path) -> MarkerRecording:
    """A point with a negative residual is a gap. A file that names no unit is in millimetres, the format's default."""
    data = read_bytes(path, "marker file")
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = c3d.Reader(io.BytesIO(data))
            labels = [str(label) for label in reader.point_labels[: reader.point_used]]
            units = reader.get("POINT:UNITS")
            unit = [*(units.string_value.replace("\0", " ").split() if units else ()), "mm"][0]
            rows = np.array([points[: len(labels), :4] for _, points, _ in reader.read_frames(copy=True)])
            fps, stated = float(reader.point_rate), int(reader.frame_count)
    # The c3d library raises exceptions of many types on a damaged file.
    except Exception as error:
        raise KinegraphError(f"{path} is damaged, or is no C3D file of markers. Export it again.") from error
    if not rows.size:
        raise KinegraphError(f"{path} holds no frames of markers. Export it again.")
    if not RATE_RANGE[0] <= fps <= RATE_RANGE[1]:
        raise KinegraphError(f"{path} gives its rate as {fps:g} frames a second. Export it again.")
    if len(rows) < stated:
        _log.warning("%s ends after %d of its %d frames.", path, len(rows), stated)
    points = np.where(rows[..., 3:] < 0, np.nan, rows[..., :3])
    return tidy_recording(path, labels, np.arange(len(rows)) / fps, points, unit, fps)


def write_c3d(path: Path, names: Sequence[str], points: Floats, fps: float) -> None:
    """Write points (frames, names, 3), given in metres, atomically: in millimetres with z up. NaN becomes a gap."""
    rows = np.zeros((*points.shape[:2], 5), np.float32)
    seen = np.isfinite(points).all(axis=-1)
    rows[seen, :3] = 1000 * points[seen]
    rows[~seen, 3:] = -1
    writer = c3d.Writer(point_rate=fps, point_units="mm  ")
    writer.set_point_labels(list(names))
    writer.set_screen_axis("+X", "+Z")
    frames = np.empty((len(rows), 2), dtype=object)
    for index, row in enumerate(rows):
        frames[index, 0], frames[index, 1] = row, np.empty((0, 0))
    writer.add_frames(frames)
    with atomic_path(path) as temporary, temporary.open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
