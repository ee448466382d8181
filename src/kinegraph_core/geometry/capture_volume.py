"""The capture volume: the space that several of a rig's cameras see."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.triangulation import intersect_rays

# Each camera's view is sampled at so many distances between these two, in metres. Nearer, no person fits. Further,
# none is large enough, unless the cameras themselves stand further apart than that.
_SAMPLES, _NEAREST, _FURTHEST = 14, 1.0, 20.0
_GRID = 7
# Rays that meet at a smaller angle than this, in radians, give no depth.
_LEAST_PARALLAX = np.radians(5)


def _shared_points(rig: Rig) -> tuple[Floats, Floats]:
    """Samples (n, 3) of every camera's view, and which other cameras (cameras, n) see each from another direction."""
    shares = (np.stack(np.meshgrid(*[np.arange(_GRID)] * 2), axis=-1).reshape(-1, 2) + 0.5) / _GRID
    rays = np.array([camera.rays(shares * camera.size) for camera in rig])
    origins = np.array([camera.position for camera in rig])
    furthest = max(_FURTHEST, 1.5 * float(np.linalg.norm(np.ptp(origins, axis=0))))
    # Far cameras have long lenses, and the little space that they share must not fall between two samples.
    steps = np.r_[np.geomspace(_NEAREST, _FURTHEST, _SAMPLES), np.arange(_FURTHEST + 1, furthest)]
    points = origins[:, None, None] + rays[:, None] * steps[:, None, None]
    seen = []
    for camera in rig:
        away = points - camera.position
        distances = np.linalg.norm(away, axis=-1) + 1e-9
        apart = np.abs((away * rays[:, None]).sum(axis=-1)) / distances < np.cos(_LEAST_PARALLAX)
        seen.append(camera.sees(points) & apart & (distances > _NEAREST) & (distances < furthest))
    return points.reshape(-1, 3), np.reshape(seen, (len(rig), -1))


def check_common_space(rig: Rig) -> None:
    """Raise a `KinegraphError` if a camera's view overlaps that of no other camera."""
    alone = [camera.name for camera, seen in zip(rig, _shared_points(rig)[1], strict=True) if not seen.any()]
    if alone:
        raise KinegraphError(
            f"No common space is seen by {', '.join(alone)} and another camera from another side. Aim the cameras at "
            "one spot and calibrate again, check that the calibration is in metres, or choose others with --cameras."
        )


def stage_centre(rig: Rig) -> Floats:
    """The floor position (2,) that the cameras look at: where their axes meet, or else the capture volume's centre."""
    origins = np.array([camera.position for camera in rig])
    # Where an image is cropped, its optical axis may pass far from what it shows.
    optical = np.array([camera.rotation[2] for camera in rig])
    central = np.array([camera.rays(np.array(camera.size) / 2) for camera in rig])
    for axes in (optical, central):
        meeting, level = intersect_rays(origins, axes[:, None])[0], axes[:, :2]
        crossing = np.linalg.eigvalsh(len(rig) * np.eye(2) - level.T @ level / (level**2).sum(1).mean())
        if crossing[0] > 0.05 and all(c.sees(meeting) and np.linalg.norm(meeting - c.position) > 1.0 for c in rig):
            return meeting[:2]
    points, seen = _shared_points(rig)
    counts = seen.sum(axis=0)
    return np.median(points[counts == counts.max(), :2], axis=0)
