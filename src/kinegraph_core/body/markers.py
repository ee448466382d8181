"""Markers as the stages exchange them: first as unlabelled detections, then with their labels."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Spots:
    """The bright spots on the performer in one frame set. Some may be reflections."""

    pixels: tuple[Floats, ...]
    """For each camera, (spots, 2), distorted."""
    matches: Ints
    """(matches, cameras): spots that may be one marker, by their epipolar lines and colours; -1 where a camera has
    none. Markers side by side share an epipolar line, so a spot may be in several matches."""
    points: Floats
    """(matches, 3), world frame."""


@dataclass(frozen=True, eq=False)
class LabelledMarkers:
    names: tuple[str, ...]
    points: Floats
    """(markers, 3) in metres, world frame; NaN for a hidden marker."""
    views: Ints
    """(markers,): how many cameras see each marker.

    With one camera, the depth along its ray comes from the pose. A source of 3D markers reports 2 for each marker that
    it has.
    """

    @classmethod
    def measured(cls, names: tuple[str, ...], points: Floats) -> "LabelledMarkers":
        """From a source of 3D markers. One with any coordinate that is not finite is hidden."""
        seen = np.asarray(np.isfinite(points).all(axis=1))
        return cls(names, np.where(seen[:, None], points, np.nan), 2 * seen.astype(np.int64))
