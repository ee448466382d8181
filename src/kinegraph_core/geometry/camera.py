"""Calibrated cameras, in OpenCV's model: x right, y down, z forward, pixel centres at whole numbers.

Projection and undistortion repeat OpenCV's because other kernels call them point by point, and a kernel cannot call
OpenCV. Projecting one body's points is also about five times as fast as `cv2.projectPoints` (benchmarks/own_code.py).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.config import chosen_cameras
from kinegraph_core.runtime.compiled import kernel

# Points that are behind the camera, or nearer to it than this in metres, are not projected.
NEAR_PLANE = 0.05
# A camera with no calibration is taken to be held at eye level, with a view of 60 degrees along its longer side.
_GUESSED_POSITION, _GUESSED_VIEW = (4.0, 0.0, 1.5), np.radians(60)


@kernel
def distort(packed_camera: Floats, x: float, y: float) -> tuple[float, float]:
    """Project a point on the plane z = 1 to its distorted pixel. `packed_camera` is `Camera.packed`."""
    k1, k2, p1, p2, k3 = packed_camera[16], packed_camera[17], packed_camera[18], packed_camera[19], packed_camera[20]
    r2 = x * x + y * y
    if packed_camera[24]:
        r = np.sqrt(r2) + 1e-12
        angle = np.arctan(r)
        a2 = angle * angle
        scale = angle * (1 + a2 * (k1 + a2 * (k2 + a2 * (p1 + a2 * p2)))) / r
        u, v = x * scale, y * scale
    else:
        s = min(r2, packed_camera[25])
        scale = (1 + s * (k1 + s * (k2 + s * k3))) / (
            1 + s * (packed_camera[21] + s * (packed_camera[22] + s * packed_camera[23]))
        )
        u = x * scale + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        v = y * scale + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
    return packed_camera[12] * u + packed_camera[14], packed_camera[13] * v + packed_camera[15]


@kernel
def undistort(packed_camera: Floats, u: float, v: float) -> tuple[float, float]:
    """The inverse of `distort`, by Newton's method."""
    x, y = (u - packed_camera[14]) / packed_camera[12], (v - packed_camera[15]) / packed_camera[13]
    for _ in range(30):
        seen_u, seen_v = distort(packed_camera, x, y)
        du, dv = u - seen_u, v - seen_v
        if not abs(du) + abs(dv) > 1e-3:
            break
        (ux, vx), (uy, vy) = distort(packed_camera, x + 1e-6, y), distort(packed_camera, x, y + 1e-6)
        ux, vx, uy, vy = ux - seen_u, vx - seen_v, uy - seen_u, vy - seen_v
        scale = 1e-6 / (ux * vy - uy * vx)
        dx, dy = scale * (vy * du - uy * dv), scale * (ux * dv - vx * du)
        # Where the distortion is barely invertible, a full Newton step would land far outside the image.
        share = min(1.0, 0.3 * (1 + abs(x) + abs(y)) / (abs(dx) + abs(dy)))
        x, y = x + share * dx, y + share * dy
    return x, y


@kernel
def to_camera(packed_camera: Floats, x: float, y: float, z: float) -> tuple[float, float, float]:
    """From the world's frame to the camera's."""
    return (
        packed_camera[0] * x + packed_camera[1] * y + packed_camera[2] * z + packed_camera[9],
        packed_camera[3] * x + packed_camera[4] * y + packed_camera[5] * z + packed_camera[10],
        packed_camera[6] * x + packed_camera[7] * y + packed_camera[8] * z + packed_camera[11],
    )


@kernel
def ray_through(packed_camera: Floats, u: float, v: float) -> tuple[float, float, float]:
    """The unit direction through a pixel, in the world frame."""
    x, y = undistort(packed_camera, u, v)
    scale = 1 / np.sqrt(x * x + y * y + 1)
    return (
        scale * (packed_camera[0] * x + packed_camera[3] * y + packed_camera[6]),
        scale * (packed_camera[1] * x + packed_camera[4] * y + packed_camera[7]),
        scale * (packed_camera[2] * x + packed_camera[5] * y + packed_camera[8]),
    )


@kernel
def _cast(packed_camera: Floats, pixels: Floats, out: Floats) -> None:
    for i in range(len(pixels)):
        out[i, 0], out[i, 1], out[i, 2] = ray_through(packed_camera, pixels[i, 0], pixels[i, 1])


@kernel
def _project(packed_camera: Floats, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        x, y, z = to_camera(packed_camera, points[i, 0], points[i, 1], points[i, 2])
        out[i, 0], out[i, 1] = distort(packed_camera, x / z, y / z) if z > NEAR_PLANE else (np.nan, np.nan)


@kernel
def _normalize(packed_camera: Floats, pixels: Floats, out: Floats) -> None:
    for i in range(len(pixels)):
        out[i, 0], out[i, 1] = undistort(packed_camera, pixels[i, 0], pixels[i, 1])


@lru_cache
def _packed_distortion(distortion: tuple[float, ...], fisheye: bool) -> Floats:
    """The distortion part of `Camera.packed`. It is cached because a moving camera needs it for every frame."""
    k = np.zeros(8)
    k[: len(distortion)] = distortion
    # Outside the image the distortion polynomial folds back; it is held constant from where it stops growing.
    r2 = np.linspace(0.0, 4.0, 401) ** 2
    radius = np.sqrt(r2) * np.polyval([k[4], k[1], k[0], 1], r2) / np.polyval([k[7], k[6], k[5], 1], r2)
    return np.append(k, [fisheye, r2[np.argmax(np.append(np.diff(radius) < 1e-3, True))]])


@dataclass(frozen=True, eq=False)
class Camera:
    """One camera. A world point X lies at `rotation @ X + translation` in its frame."""

    name: str
    size: tuple[int, int]
    """Width and height in pixels."""
    matrix: Floats
    distortion: Floats
    """Up to eight of OpenCV's coefficients (k1, k2, p1, p2, k3, k4, k5, k6), or a fisheye's four."""
    rotation: Floats
    translation: Floats
    fisheye: bool = False
    guessed: bool = False
    """Whether it stands in for a missing calibration, so that nothing is known of the floor or of distances."""

    @classmethod
    def looking_at(
        cls, name: str, position: Sequence[float], target: Sequence[float], *, size: tuple[int, int], focal: float
    ) -> "Camera":
        """An upright camera with no distortion; `focal` is in pixels."""
        forward = np.subtract(target, position, dtype=float)
        right = np.cross(forward, (0.0, 0.0, 1.0))
        rotation = np.array([axis / np.linalg.norm(axis) for axis in (right, np.cross(forward, right), forward)])
        matrix = np.array([[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]])
        return cls(name, size, matrix, np.zeros(5), rotation, -rotation @ np.asarray(position, dtype=float))

    @classmethod
    def guess(cls, name: str, size: tuple[int, int]) -> "Camera":
        """An ordinary camera, level and upright, that looks along -x over the origin."""
        focal = max(size) / 2 / np.tan(_GUESSED_VIEW / 2)
        camera = cls.looking_at(name, _GUESSED_POSITION, (0.0, *_GUESSED_POSITION[1:]), size=size, focal=focal)
        return replace(camera, guessed=True)

    @cached_property
    def position(self) -> Floats:
        return -self.rotation.T @ self.translation

    @property
    def focal(self) -> float:
        return float(self.matrix[0, 0] + self.matrix[1, 1]) / 2

    @cached_property
    def packed(self) -> Floats:
        """The extrinsics, intrinsics and distortion as one vector, for kernels."""
        intrinsics, distortion = (
            self.matrix[(0, 1, 0, 1), (0, 1, 2, 2)],
            _packed_distortion(tuple(self.distortion), self.fisheye),
        )
        return np.concatenate([self.rotation.ravel(), self.translation, intrinsics, distortion])

    def project(self, points: Floats) -> Floats:
        """World points (..., 3) to distorted pixels (..., 2); NaN behind the camera."""
        flat = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, 3)
        out = np.empty((len(flat), 2))
        _project(self.packed, flat, out)
        return out.reshape(*points.shape[:-1], 2)

    def normalize(self, pixels: Floats) -> Floats:
        """Distorted pixels (..., 2) to points on the camera's plane z = 1."""
        flat = np.ascontiguousarray(pixels, dtype=np.float64).reshape(-1, 2)
        out = np.empty_like(flat)
        _normalize(self.packed, flat, out)
        return out.reshape(pixels.shape)

    def rays(self, pixels: Floats) -> Floats:
        """Unit directions (..., 3), world frame, from `position` through distorted pixels (..., 2)."""
        flat = np.ascontiguousarray(pixels, dtype=np.float64).reshape(-1, 2)
        out = np.empty((len(flat), 3))
        _cast(self.packed, flat, out)
        return out.reshape(*pixels.shape[:-1], 3)

    def sees(self, points: Floats) -> Floats:
        """Whether each world point (..., 3) falls inside the image."""
        pixels = self.project(points)
        return np.asarray(((pixels >= 0) & (pixels < self.size)).all(axis=-1))

    def moved(self, rotation: Floats, position: Floats) -> "Camera":
        """The same camera with other extrinsics."""
        return replace(self, rotation=rotation, translation=-rotation @ position)

    def resized(self, size: tuple[int, int]) -> "Camera":
        """The same camera with its image scaled to another size."""
        scale = np.divide(size, self.size)
        matrix = np.diag([*scale, 1.0]) @ self.matrix
        matrix[:2, 2] += (scale - 1) / 2
        return replace(self, size=size, matrix=matrix)


@dataclass(frozen=True, eq=False)
class Rig:
    """Cameras in one world frame, z up. Everything that is given per camera follows their order."""

    cameras: tuple[Camera, ...]

    def __iter__(self) -> Iterator[Camera]:
        return iter(self.cameras)

    def __len__(self) -> int:
        return len(self.cameras)

    def __getitem__(self, index: int) -> Camera:
        return self.cameras[index]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(camera.name for camera in self)

    @cached_property
    def packed(self) -> Floats:
        return np.array([camera.packed for camera in self])

    def select(self, names: Sequence[str]) -> "Rig":
        """The named cameras, in the order given."""
        return Rig(tuple(self[index] for index in chosen_cameras(names, self.names)))
