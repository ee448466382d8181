"""Reads the markers of a C3D file."""

import io
import logging
import warnings
from pathlib import Path

import c3d
import numpy as np

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.marker_recording import RATE_RANGE, MarkerRecording, tidy_recording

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
    # The library meets a damaged file with whichever exception comes first.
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
