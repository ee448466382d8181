"""Labelled 3D markers from a file, brought into the project's units, axes and names."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.table import METRES_PER_UNIT, unit_symbol

# No capture system runs outside these rates, in frames a second.
RATE_RANGE = (1.0, 10_000.0)
# Markers that typically span less or more than this, in metres, are in another unit than their file says.
_SPAN_RANGE = (0.05, 30.0)
# What Vicon and Motive call the points that they could not label.
_UNLABELLED = re.compile(r"(\*\d+|unlabell?ed.*)?", re.IGNORECASE)
_LOW = re.compile(r"foot|toe|hee|ank", re.IGNORECASE)
_HIGH = re.compile(r"sho(?!e)|head|[fb]hd|neck|c7|clav|acro", re.IGNORECASE)
# A foot's marker is at most this far from the floor, in metres.
_NEAR_FLOOR = 0.25

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class MarkerRecording:
    names: tuple[str, ...]
    times: Floats
    """(frames,) in seconds from the first, rising."""
    points: Floats
    """(frames, markers, 3) in metres with z up; NaN in a gap."""
    fps: float


def tidy_recording(
    path: Path, labels: Sequence[str], times: Floats, points: Floats, unit: str, fps: float
) -> MarkerRecording:
    """One subject's markers, from a file's labels and its (frames, labels, 3) in its own unit and axes."""
    short = unit_symbol(unit)
    if short not in METRES_PER_UNIT:
        raise KinegraphError(f"{path} gives its unit as {unit!r}. Export it in one of {', '.join(METRES_PER_UNIT)}.")
    columns = performer_labels(labels)
    points = METRES_PER_UNIT[short] * points[:, list(columns.values())].astype(np.float64)
    # Many programs write a gap as three zeros.
    points[~np.isfinite(points).all(axis=-1) | ~points.any(axis=-1)] = np.nan
    seen = points[np.isfinite(points).any(axis=(1, 2))]
    if not len(seen):
        raise KinegraphError(f"{path} holds no position of a labelled marker. Label the markers, and export it again.")
    low, high = np.median(np.nanmin(seen, axis=1), axis=0), np.median(np.nanmax(seen, axis=1), axis=0)
    span = float((high - low).max())
    if span and not _SPAN_RANGE[0] < span < _SPAN_RANGE[1]:
        raise KinegraphError(f"The markers of {path} span {span:.3g} m if its unit is {unit}. Correct the unit.")
    if others := sorted(_subjects(labels) - _subjects([labels[index] for index in columns.values()]) - {""}):
        _log.warning("%s has several subjects. Left out, as having fewer markers: %r.", path, others)
    turned = points @ _turn_upright(_up(tuple(columns), seen, low, high)).T
    return MarkerRecording(tuple(columns), times - times[0], turned, fps)


def performer_labels(labels: Sequence[str]) -> dict[str, int]:
    """The index of each marker of the subject that has the most, by its name without the prefix `subject:`."""
    parts = [label.rpartition(":") for label in labels]
    named = [(i, subject.strip(), name.strip()) for i, (subject, _, name) in enumerate(parts)]
    named = [(i, subject, name) for i, subject, name in named if not _UNLABELLED.fullmatch(name)]
    counts = Counter(subject for _, subject, _ in named)
    performer = max(counts, key=counts.__getitem__, default="")
    columns: dict[str, int] = {}
    for index, subject, name in named:
        if subject == performer:
            columns.setdefault(name, index)
    return columns


def _subjects(labels: Sequence[str]) -> set[str]:
    return {label.rpartition(":")[0].strip() for label in labels}


def _up(names: Sequence[str], points: Floats, low: Floats, high: Floats) -> Floats:
    """The axis from the feet to the shoulders. Where names do not tell, the tallest one that starts at the floor.

    Neither format states its up axis reliably: programs write TRC with y or z up, and C3D's screen axes at will.
    """
    feet, tops = (points[:, [bool(pattern.search(name)) for name in names]] for pattern in (_LOW, _HIGH))
    both = np.isfinite(feet).any(axis=(1, 2)) & np.isfinite(tops).any(axis=(1, 2))
    if both.any():
        rise = np.median(np.nanmean(tops[both], axis=1) - np.nanmean(feet[both], axis=1), axis=0)
        axis = np.abs(rise).argmax()
        return np.copysign(1.0, rise[axis]) * np.eye(3)[axis]
    y_tall, z_tall = ((high - low) * (np.abs(low) < _NEAR_FLOOR))[1:]
    return np.eye(3)[1 if y_tall > z_tall else 2]


def _turn_upright(up: Floats) -> Floats:
    """The rotation that takes an axis to z, and keeps x unless that is the axis."""
    x = np.eye(3)[1 if up[0] else 0]
    return np.array([x, np.cross(up, x), up])
