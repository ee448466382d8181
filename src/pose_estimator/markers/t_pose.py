"""Recognizes a T-pose among unlabelled spots, which gives every marker its name."""

from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_HEIGHT, Body
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term, solve
from kinegraph_core.optimization.terms import PointTerm
from pose_estimator.markers.calibration import T_POSE, calibrate
from pose_estimator.markers.control import ControlTerm
from pose_estimator.markers.labelling import SpotRays
from pose_estimator.markers.marker_set import MarkerSet
from pose_estimator.markers.synthesis import MarkedBody

# The performer faces a camera to within this many radians.
_TURNS = np.radians([-45, 0, 45])
# Reflections that may be in view beside the markers.
_MOST_STRAYS = 6
# It is a T-pose if every marker lies this near to its place, in metres: in one image, and after calibration.
_ROUGHLY, _FINALLY = 0.25, 0.09
_SOLES = np.array([JOINT_INDEX["left_toe"], JOINT_INDEX["right_toe"]])


def _standing(camera: Camera, rays: Floats, markers: MarkerSet, height: float) -> tuple[Ints, Floats] | None:
    """The spots that match a T-pose facing this camera, in marker order, and a rough pose."""
    middle = rays.mean(axis=0) / np.linalg.norm(rays.mean(axis=0))
    right = np.cross(middle, (0.0, 0.0, 1.0))
    plane = (right + 1j * np.cross(right, middle)) / np.linalg.norm(right)
    seen, body, best = rays @ plane / (rays @ middle), Body.of_height(height), None
    first, second = np.array(list(permutations(range(len(rays)), 2))).T
    for pose in turned(np.zeros((len(_TURNS), POSE_SIZE)), np.arctan2(-middle[1], -middle[0]) + _TURNS):
        points = markers.positions(body, pose)
        drawn = points @ plane
        # Any two spots may be the two markers that lie furthest apart; they fix the size and the place.
        a, b = np.unravel_index(np.abs(drawn[:, None] - drawn).argmax(), (len(drawn),) * 2)
        factors = (seen[first] - seen[second]) / (drawn[a] - drawn[b])
        placed = seen[second, None] + factors[:, None] * (drawn - drawn[b])
        gaps = np.abs(placed[..., None] - seen) / (np.abs(factors)[:, None, None] + 1e-9)
        pair = np.where(np.abs(np.angle(factors)) < 0.4, gaps.min(axis=2).sum(axis=1), np.inf).argmin()
        labels, spots = linear_sum_assignment(gaps[pair] ** 2)
        misses = gaps[pair][labels, spots]
        if abs(np.angle(factors[pair])) < 0.4 and misses.max() < _ROUGHLY and (best is None or misses.sum() < best[0]):
            pose[:3] = camera.position + middle / np.abs(factors[pair]) - points.mean(axis=0)
            best = misses.sum(), spots, pose
    return best and best[1:]


def find_t_pose(rays: SpotRays, markers: MarkerSet, height: float | None) -> tuple[MarkedBody, Floats, Ints] | None:
    """The calibrated body, its pose and the labelling. None unless some camera sees all markers in a T-pose."""
    count, guess = len(markers.names), height or STANDARD_HEIGHT
    for camera, own in enumerate(rays.rays):
        found = _standing(rays.rig[camera], own, markers, guess) if count <= len(own) <= count + _MOST_STRAYS else None
        if found is None:
            continue
        labelling = np.full((len(rays.rays), count), -1)
        labelling[camera], pose = found
        body, worn = Body.of_height(guess), markers.scaled(guess / STANDARD_HEIGHT)
        control = ControlTerm(worn, rays.detections(labelling), 0.03)
        posed = solve(Posed(body, pose), [control, T_POSE], iterations=8).posed
        factor, stance = _placed(rays, camera, labelling, posed, worn.positions(body, posed.pose))
        pose, origin = posed.pose.copy(), rays.rig[camera].position
        pose[:3] = origin + factor * (pose[:3] - origin)
        if not HEIGHT_LIMITS[0] < factor * guess < HEIGHT_LIMITS[1]:
            continue
        seen = rays.detections(labelling)
        marked_body, pose, furthest = calibrate(
            markers, seen, pose, height or factor * guess, stance, given=bool(height)
        )
        if furthest < _FINALLY * marked_body.body.height / STANDARD_HEIGHT:
            return marked_body, pose, labelling
    return None


def _placed(rays: SpotRays, camera: int, labelling: Ints, posed: Posed, points: Floats) -> tuple[float, list[Term]]:
    """Resolve one camera's scale ambiguity.

    Returns the factor by which the posed body is really larger and further, and the priors on its pose. The factor
    comes from the other cameras, whose labels this fills in, or else from the floor.
    """
    origin, matches = rays.rig[camera].position, rays.spots.matches
    marker_indices, options = np.nonzero(labelling[camera][:, None] == matches[:, camera])
    if not len(options):
        factor = origin[2] / max(origin[2] - posed.joints[_SOLES, 2].mean(), 1e-3)
        soles = origin + factor * (posed.joints[_SOLES] - origin)
        return float(factor), [T_POSE, PointTerm(_SOLES, soles, np.full(2, 0.02))]
    factors = np.linalg.norm(rays.spots.points[options] - origin, axis=1) / np.linalg.norm(
        points[marker_indices] - origin, axis=1
    )
    factor = float(factors[(np.abs(factors[:, None] - factors) < 0.03).sum(axis=1).argmax()])
    for marker in np.unique(marker_indices):
        own = np.flatnonzero(marker_indices == marker)
        best = own[np.abs(factors[own] - factor).argmin()]
        if abs(factors[best] - factor) < 0.08:
            labelling[:, marker] = matches[options[best]]
    return factor, [T_POSE]
