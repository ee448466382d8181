"""A person's position and size, from the image moments of their silhouettes."""

from collections.abc import Sequence

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.triangulation import triangulate


def silhouette_moments(silhouettes: Sequence[Silhouette | None]) -> Floats:
    """(cameras, 3): each centroid, and the larger of the standard deviations along the axes, in pixels; or NaN."""
    out = np.full((len(silhouettes), 3), np.nan)
    for row, silhouette in zip(out, silhouettes, strict=True):
        if silhouette is not None and (m := cv2.moments(silhouette.mask))["m00"] > 0:
            sigma = np.sqrt(max(m["mu20"], m["mu02"]) / m["m00"])
            row[:] = silhouette.left + m["m10"] / m["m00"], silhouette.top + m["m01"] / m["m00"], sigma
    return out


def centre_of(rig: Rig, moments: Floats) -> Floats:
    """The point where the rays through the centroids meet; NaN with fewer than two."""
    return triangulate(rig, moments[:, None, :2])[0]
