"""Where the rays of several cameras meet."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.camera import Rig


def intersect_rays(origins: Floats, directions: Floats) -> Floats:
    """The points nearest to bundles of rays, by least squares.

    Args:
        origins: (rays, 3).
        directions: (rays, points, 3), of unit length; NaN where a ray is missing.

    Returns:
        (points, 3); NaN where fewer than two rays are given.
    """
    given = np.isfinite(directions).all(axis=-1)
    across = np.eye(3) - directions[..., :, None] * directions[..., None, :]
    across[~given] = 0.0
    normal = across.sum(axis=0) + 1e-9 * np.eye(3)
    points = np.linalg.solve(normal, np.einsum("rpij,rj->pi", across, origins)[..., None])[..., 0]
    points[given.sum(axis=0) < 2] = np.nan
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
