"""Triangulation of points that several cameras see. `cv2.triangulatePoints` takes only two views."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.compiled import kernel


def intersect_rays(origins: Floats, directions: Floats) -> Floats:
    """The points nearest to bundles of rays, by least squares.

    Args:
        origins: (rays, 3).
        directions: (rays, points, 3), of unit length; NaN where a ray is missing.

    Returns:
        (points, 3); NaN where fewer than two rays are given.
    """
    return _intersect(np.ascontiguousarray(origins, float), np.ascontiguousarray(directions, float))


@kernel
def _intersect(origins: Floats, directions: Floats) -> Floats:
    points, system = np.empty((directions.shape[1], 3)), np.empty((3, 4))
    for p in range(len(points)):
        system[:], given = 0.0, 0
        for ray in range(len(origins)):
            along = directions[ray, p]
            if abs(along[0]) + abs(along[1]) + abs(along[2]) < np.inf:
                given += 1
                for i in range(3):
                    for k in range(3):
                        across = (i == k) - along[i] * along[k]
                        system[i, k] += across
                        system[i, 3] += across * origins[ray, k]
        # Gauss-Jordan elimination, which needs no pivoting for a positive matrix.
        for j in range(3):
            system[j, j] += 1e-9
            for i in range(3):
                factor = (i != j) * system[i, j] / system[j, j]
                for k in range(4):
                    system[i, k] -= factor * system[j, k]
        for i in range(3):
            points[p, i] = system[i, 3] / system[i, i] if given > 1 else np.nan
    return points


def triangulate(rig: Rig, pixels: Floats) -> Floats:
    """Intersect the rays through matching pixels.

    Args:
        pixels: (cameras, points, 2), distorted; NaN where a camera misses a point.

    Returns:
        (points, 3) in metres, world frame; NaN where fewer than two cameras see a point.
    """
    directions = np.array([camera.rays(seen) for camera, seen in zip(rig, pixels, strict=True)])
    return intersect_rays(np.array([camera.position for camera in rig]), directions)
