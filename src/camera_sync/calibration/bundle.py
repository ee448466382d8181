"""Bundle adjustment: refines extrinsics, intrinsics and 3D points by minimizing the reprojection error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from camera_sync.calibration.solver import solve_blocks
from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.camera import Camera, Rig

# A camera's unknowns are a rotation and a translation, and then its intrinsics: the logarithms of the focal length and
# of the pixel aspect ratio, the principal point's offset from the centre as a fraction of the image's longer side, and
# five distortion coefficients.
_POSE, _INTRINSICS = 6, 9
KNOWN_INTRINSICS = np.zeros(_INTRINSICS)
# The error, in pixels, of a point that has moved behind a camera.
_BEHIND_CAMERA_ERROR = 1e3
# A standard deviation, in metres or radians, so large that the prior has no effect.
_FLAT_PRIOR = 1e3


@dataclass(frozen=True, eq=False)
class Bundle:
    """Cameras, and the points that they saw."""

    rig: Rig
    points: Floats
    """(moments, points, 3)"""
    pixels: Floats
    """(cameras, moments, points, 2); NaN where unseen."""
    focal_sigma: Floats
    """The standard deviation of each focal length, relative to that length."""

    @property
    def errors(self) -> Floats:
        """(cameras, moments, points): the reprojection errors in pixels; NaN where unseen."""
        return np.linalg.norm(np.array([camera.project(self.points) for camera in self.rig]) - self.pixels, axis=-1)

    def in_world(self, axes: Floats, origin: Floats, scale: float = 1.0) -> "Bundle":
        """The same, in the world whose axes are the rows of `axes`."""
        cameras = (own.moved(own.rotation @ axes.T, scale * axes @ (own.position - origin)) for own in self.rig)
        return replace(self, rig=Rig(tuple(cameras)), points=scale * (self.points - origin) @ axes.T)


def _unknowns(camera: Camera) -> Floats:
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    centre = (np.array([cx, cy]) - (np.array(camera.size) - 1) / 2) / max(camera.size)
    return np.r_[np.zeros(3), camera.translation, np.log([fx, fy / fx]), centre, np.r_[camera.distortion, 0.0][:5]]


def _camera(start: Camera, values: Floats, with_intrinsics: bool) -> Camera:
    rotation = Rotation.from_rotvec(values[:3]).as_matrix() @ start.rotation
    camera = replace(start, rotation=rotation, translation=values[3:6].copy())
    if not with_intrinsics:
        return camera
    fx, fy = np.exp(np.cumsum(values[6:8]))
    cx, cy = values[8:10] * max(start.size) + (np.array(start.size) - 1) / 2
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    return replace(camera, matrix=matrix, distortion=values[10 : 14 if start.fisheye else 15].copy())


class Subject(Protocol):
    """What the cameras filmed. It has a block of unknowns for each moment, and `constants` that all moments share."""

    constants: tuple[Floats, Floats]
    """Their means and standard deviations."""

    def points(self, constants: Floats, blocks: Floats) -> Floats:
        """(moments, points, 3)"""

    def residuals(self, constants: Floats, points: Floats, errors: Floats) -> Floats:
        """(moments, rows) in standard deviations, from (cameras, moments, points, 2) errors; 0 where unseen."""


def adjust(
    rig: Rig,
    pixels: Floats,
    subject: Subject,
    blocks: Floats,
    intrinsic_sigmas: Sequence[Floats],
    *,
    iterations: int = 40,
) -> tuple[Bundle, Floats, Floats]:
    """The best cameras, blocks and constants. The first camera's pose is held fixed.

    Args:
        pixels: (cameras, moments, points, 2); NaN where unseen.
        intrinsic_sigmas: For each camera, the prior standard deviation of each intrinsic parameter, about an ideal
            pinhole of the present focal length; 0 holds the parameter fixed.
    """
    start = np.array([_unknowns(camera) for camera in rig])
    deviations = np.c_[np.full((len(rig), _POSE), _FLAT_PRIOR), intrinsic_sigmas]
    deviations[0, :_POSE] = 0.0
    means = np.where(np.arange(_POSE + _INTRINSICS) <= _POSE, start, 0.0)
    seen = np.isfinite(pixels)

    @lru_cache(maxsize=4 * len(rig))
    def camera(index: int, values: bytes) -> Camera:
        return _camera(rig[index], np.frombuffer(values).copy(), bool(intrinsic_sigmas[index].any()))

    def cameras(shared: Floats) -> Rig:
        return Rig(tuple(camera(i, own.tobytes()) for i, own in enumerate(shared[: start.size].reshape(start.shape))))

    def residuals(shared: Floats, blocks: Floats) -> Floats:
        points = subject.points(shared[start.size :], blocks)
        errors = np.fmin(np.array([own.project(points) for own in cameras(shared)]) - pixels, _BEHIND_CAMERA_ERROR)
        return subject.residuals(shared[start.size :], points, errors * seen)

    prior = np.r_[means.ravel(), subject.constants[0]], np.r_[deviations.ravel(), subject.constants[1]]
    found = solve_blocks(residuals, np.r_[start.ravel(), subject.constants[0]], blocks, prior, iterations=iterations)
    focal_sigma, constants = found.deviations[: start.size].reshape(start.shape)[:, _POSE], found.shared[start.size :]
    return (
        Bundle(cameras(found.shared), subject.points(constants, found.blocks), pixels, focal_sigma),
        found.blocks,
        constants,
    )


def pinhole_camera(name: str, size: tuple[int, int], focal: float, *, fisheye: bool = False) -> Camera:
    """At the origin, with no distortion."""
    matrix = np.array([[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]])
    return Camera(name, size, matrix, np.zeros(4 if fisheye else 5), np.eye(3), np.zeros(3), fisheye)
