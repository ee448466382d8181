"""Rotates and translates a calibrated world so that z is up and the floor is at zero."""

import numpy as np

from camera_sync.calibration.bundle import Bundle
from camera_sync.calibration.from_person import STANDING
from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_NAMES, SHOULDERS
from kinegraph_core.body.model import STANDARD_HEIGHT
from kinegraph_core.geometry.camera import Rig

# A board rests if no corner moves further than this many metres within this many seconds.
_STILL, _REST = 0.015, 0.8
# A resting board or a horizon that tilts further than this is not meant to be level.
_LEVEL = np.radians(25)
# A board that was ever carried further than this below where it rests, in metres, rests on furniture.
_UNDER = 0.15
CARRYING_HEIGHT = 1.2
"""Metres: about how high people hold a board."""
_FEET = [index for index, name in enumerate(KEYPOINT_NAMES) if name.endswith(("ankle", "heel", "toe"))]
# Sigmas: of the lowest point of the feet in metres, and of the trunk's lean and a camera's roll in radians.
_FOOT_NOISE, _LEAN, _ROLL = 0.015, np.radians(6), np.radians(2)
# Successive frames repeat the same footprints, so all of them count as no more than this many.
_FOOTPRINTS = 30


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


def _axes(rig: Rig, up: Floats, origin: Floats) -> Floats:
    """With x towards the first camera, unless that is overhead."""
    towards = np.cross(up, rig[0].position - origin)
    y = _unit(towards if np.linalg.norm(towards) > 0.1 else np.cross(up, -rig[0].rotation[1]))
    return np.array([np.cross(y, up), y, up])


def _on_floor(bundle: Bundle, up: Floats, level: float) -> Bundle:
    """With the origin under the middle of what was seen."""
    middle = np.nanmedian(bundle.points.reshape(-1, 3), axis=0)
    origin = middle + (level - middle @ up) * up
    return bundle.in_world(_axes(bundle.rig, up, origin), origin)


def cameras_up(rig: Rig) -> Floats:
    """People tilt cameras up and down freely, but keep their horizons nearly level."""
    rights, ups = np.array([own.rotation[0] for own in rig]), -np.array([own.rotation[1] for own in rig])
    return _unit(np.linalg.solve(rights.T @ rights + 0.02 * len(rig) * np.eye(3), ups.mean(axis=0)))


def floor_from_board(bundle: Bundle, times: Floats, boards: Floats) -> Bundle | None:
    """The world in which a board lay on the floor; None if it never did.

    Args:
        boards: (moments, corners, 3) at `times`; NaN where unseen.
    """
    seen = np.isfinite(boards).all(axis=(1, 2))
    times, boards, guess = times[seen], boards[seen], cameras_up(bundle.rig)
    resting = []
    for first, last in enumerate(np.searchsorted(times, times + _REST)):
        if last < len(times) and last - first > 1:
            corners = np.median(boards[first : last + 1], axis=0)
            still = np.median(np.linalg.norm(boards[first : last + 1] - corners, axis=-1).max(axis=1)) < _STILL / 2
            still &= np.linalg.norm(boards[[first, last]] - corners, axis=-1).max() < 2 * _STILL
            if still and abs(_normal(corners) @ guess) > np.cos(_LEVEL):
                resting.append(corners)
    if not resting:
        return None
    up = _normal(min(resting, key=lambda corners: corners.mean(axis=0) @ guess))
    up *= np.sign(up @ guess)
    levels = np.mean(resting, axis=1) @ up
    corners = np.array(resting)[levels < levels.min() + 2 * _STILL].reshape(-1, 3)
    up = _normal(corners) * np.sign(_normal(corners) @ guess)
    level = float(corners.mean(axis=0) @ up)
    if np.percentile(boards.mean(axis=1) @ up, 2) < level - _UNDER or min(c.position @ up for c in bundle.rig) < level:
        return None
    return _on_floor(bundle, up, level)


def _normal(points: Floats) -> Floats:
    return np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][2]


def floor_from_cameras(bundle: Bundle) -> Bundle:
    """A guess: level with the cameras' horizons, and below the cameras and all that they saw."""
    up = cameras_up(bundle.rig)
    heights = bundle.points.reshape(-1, 3) @ up
    lowest = min(np.nanpercentile(heights, 1), *(camera.position @ up for camera in bundle.rig))
    return _on_floor(bundle, up, min(float(np.nanmedian(heights)) - CARRYING_HEIGHT, lowest))


def floor_from_feet(bundle: Bundle, height: float) -> Bundle:
    """Fits a plane to the lower foot. The trunk and the cameras' horizons settle any tilt that this leaves open."""
    points = bundle.points
    up = _unit(np.nanmean(points[:, SHOULDERS].mean(axis=1) - points[:, HIPS].mean(axis=1), axis=0))
    origin = np.nanmedian(points.reshape(-1, 3), axis=0)
    axes = _axes(bundle.rig, up, origin)
    feet = (points[:, _FEET] - origin) @ axes.T
    feet[..., 2] -= STANDING[_FEET, 2] * height / STANDARD_HEIGHT
    feet = feet[np.isfinite(feet[..., 0]).any(axis=1)]
    plane = np.array([0, 0, np.median(np.nanmin(feet[..., 2], axis=1))])
    horizons = np.array([camera.rotation[0] for camera in bundle.rig]) @ axes.T
    for sigma in np.geomspace(8 * _FOOT_NOISE, _FOOT_NOISE, 20):
        above = feet[..., 2] - feet[..., :2] @ plane[:2]
        lowest = feet[np.arange(len(feet)), np.nanargmin(above, axis=1)]
        rows = np.r_[np.c_[lowest[:, :2], np.ones(len(feet))], horizons * (1, 1, 0)]
        targets = np.r_[lowest[:, 2], horizons[:, 2]]
        steps, rolls = np.split(targets - rows @ plane, [len(feet)])
        foot_weights = min(1, _FOOTPRINTS / len(feet)) / (sigma**2 + steps**2)
        weighted = rows.T * np.r_[foot_weights, (_ROLL * (1 + (rolls / _LEVEL) ** 4)) ** -2]
        plane = np.linalg.solve(weighted @ rows + np.diag([_LEAN**-2, _LEAN**-2, 0]), weighted @ targets)
    up = _unit(np.r_[-plane[:2], 1] @ axes)
    return _on_floor(bundle, up, float((origin + plane[2] * axes[2]) @ up))
