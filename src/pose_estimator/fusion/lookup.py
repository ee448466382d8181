"""Finds library poses, and headings for them, whose silhouettes resemble those seen. It needs no earlier frame."""

from collections.abc import Sequence

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_BODY, STANDARD_HEIGHT, Body
from kinegraph_core.body.poses import turned
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.geometry.rendering import fill_capsules, project_spheres, render_silhouette
from kinegraph_core.numerics.clustering import k_means_representatives
from kinegraph_core.numerics.hamming import hamming
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.runtime.compiled import kernel, leaf
from kinegraph_core.runtime.storage import ArrayFormat, digest
from pose_estimator.common.placement import centre_of, silhouette_moments

_FORMAT = ArrayFormat("lookup-table", 1)
_POSES, _YAWS = 700, 24
# A silhouette is compared as this many pixels square, reaching this many standard deviations from its centroid.
_SIDE, _REACH = 32, 2.3
# Two answers are one if their poses lie this close, in metres per joint, and their headings within so many steps.
_SAME_POSE, _SAME_YAW = 0.12, 2


@kernel
def _draw(packed_camera: Floats, spheres: Floats, radii: Floats, masks: Ints) -> None:
    """Draw each body once to find its moments, and again in the window that they give."""
    discs, raw_frame = np.empty((len(radii), 4)), np.empty((_SIDE, _SIDE), np.uint8)
    for n in range(len(spheres)):
        project_spheres(packed_camera, spheres[n], radii, discs)
        low_x, low_y, high_x, high_y = np.inf, np.inf, -np.inf, -np.inf
        for x, y, radius, _ in discs:
            low_x, high_x = min(low_x, x - radius), max(high_x, x + radius)
            low_y, high_y = min(low_y, y - radius), max(high_y, y + radius)
        _move(discs, (low_x + high_x) / 2, (low_y + high_y) / 2, max(high_x - low_x, high_y - low_y, 1.0))
        raw_frame[:] = 0
        fill_capsules(discs, raw_frame)
        mass, sum_x, sum_y, square_x, square_y = 1e-9, 0, 0, 0, 0
        for y in range(_SIDE):
            for x in range(_SIDE):
                on = raw_frame[y, x] & 1
                mass, sum_x, sum_y = mass + on, sum_x + on * x, sum_y + on * y
                square_x, square_y = square_x + on * x * x, square_y + on * y * y
        spread = np.sqrt(max(square_x / mass - (sum_x / mass) ** 2, square_y / mass - (sum_y / mass) ** 2, 1.0))
        _move(discs, sum_x / mass, sum_y / mass, 2 * _REACH * spread)
        fill_capsules(discs, masks[n])


@leaf
def _move(discs: Floats, x: float, y: float, size: float) -> None:
    for disc in discs:
        disc[0], disc[1] = (
            (disc[0] - x) * _SIDE / size + (_SIDE - 1) / 2,
            (disc[1] - y) * _SIDE / size + (_SIDE - 1) / 2,
        )
        disc[2] *= _SIDE / size


def _packed(masks: Ints) -> Ints:
    return np.packbits(masks.reshape(*masks.shape[:-2], -1) > 127, axis=-1).view(np.uint64)


def _azimuth(camera: Camera, place: Floats) -> float:
    return float(np.arctan2(camera.position[1] - place[1], camera.position[0] - place[0]))


class SilhouetteLookup:
    """Holds thumbnails of representative poses at every heading, as each camera sees them at the stage's centre."""

    def __init__(self, rig: Rig, examples: PoseExamples) -> None:
        self._rig, self._centre, self._examples = rig, stage_centre(rig), examples
        key = digest(rig.packed, examples.key, STANDARD_BODY.shape)
        table = _FORMAT.cached(key, self._build)
        self._thumbnails, self._poses = table["thumbnails"], examples.poses[table["chosen"]]
        self._configurations = examples.configurations[table["chosen"]]

    def _build(self) -> dict[str, Ints]:
        chosen = k_means_representatives(self._examples.configurations, _POSES)
        thumbnails = np.empty((len(self._rig), _YAWS, len(chosen), _SIDE * _SIDE // 64), np.uint64)
        for yaw in range(_YAWS):
            spheres = sphere_centres(STANDARD_BODY, turned(self._examples.poses[chosen], 2 * np.pi * yaw / _YAWS))
            spheres[..., :2] += self._centre
            for view, camera in enumerate(self._rig):
                masks = np.zeros((len(chosen), _SIDE, _SIDE), np.uint8)
                _draw(camera.packed, spheres, STANDARD_BODY.radii, masks)
                thumbnails[view, yaw] = _packed(masks)
        return {"chosen": chosen, "thumbnails": thumbnails}

    def candidates(self, silhouettes: Sequence[Silhouette | None], count: int) -> list[Floats]:
        """The standard body's poses above the origin, best first, each unlike those before it."""
        moments = silhouette_moments(silhouettes)
        centre = centre_of(self._rig, moments)
        costs = np.zeros(self._thumbnails.shape[1:3])
        for camera, silhouette, (x, y, spread), thumbnails in zip(
            self._rig, silhouettes, moments, self._thumbnails, strict=True
        ):
            if silhouette is not None:
                scale, middle = _SIDE / (2 * _REACH * max(spread, 1.0)), (_SIDE - 1) / 2
                shift = middle - scale * (x - silhouette.left), middle - scale * (y - silhouette.top)
                window = cv2.warpAffine(silhouette.mask, np.c_[scale * np.eye(2), shift], (_SIDE, _SIDE))
                # Away from the centre the camera sees the performer from another side, as if they had turned.
                turn = (_azimuth(camera, centre) - _azimuth(camera, self._centre)) * _YAWS / (2 * np.pi)
                costs += np.roll(hamming(thumbnails, _packed(window)), round(turn), axis=0)
        found: list[Floats] = []
        while len(found) < count and np.isfinite(costs.min()):
            yaw, pose = np.unravel_index(costs.argmin(), costs.shape)
            found.append(turned(self._poses[pose], 2 * np.pi * yaw / _YAWS))
            alike = np.linalg.norm(self._configurations - self._configurations[pose], axis=1) < _SAME_POSE
            around = (yaw + np.arange(-_SAME_YAW, _SAME_YAW + 1)) % _YAWS
            costs[around] *= np.where(alike, np.inf, 1.05)
            costs[yaw, pose] = np.inf
        return found

    def locate(self, pose: Floats, body: Body, silhouettes: Sequence[Silhouette | None]) -> tuple[Floats, float]:
        """Move a candidate to where the body's centroids meet those seen. Also gives the height that would fit."""
        seen = silhouette_moments(silhouettes)
        centre = centre_of(self._rig, seen)
        pose = np.r_[centre, pose[3:]]
        drawn = silhouette_moments([_drawn(camera, body, pose) for camera in self._rig])
        drawn[np.isnan(seen)] = np.nan
        if np.isfinite(drawn[:, 0]).sum() < 2:
            return pose, STANDARD_HEIGHT
        pose[:3] += centre - centre_of(self._rig, drawn)
        return pose, float(np.clip(body.height * np.nanmedian(seen[:, 2] / drawn[:, 2]), *HEIGHT_LIMITS))


def _drawn(camera: Camera, body: Body, pose: Floats) -> Silhouette | None:
    return Silhouette.from_mask(render_silhouette(camera, body, pose))
