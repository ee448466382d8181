"""Extrinsics and focal lengths of cameras from the keypoints of one person who moves about."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np

from camera_sync.calibration.bundle import KNOWN_INTRINSICS, Bundle, adjust
from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import (
    HIPS,
    KEYPOINT_INDEX,
    KEYPOINTS,
    LIMB_BONES,
    SHOULDERS,
    SIDE_SWAPS,
    SIGMAS,
    keypoint_positions,
)
from kinegraph_core.body.model import STANDARD_BODY, STANDARD_HEIGHT
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.triangulation import triangulate

STANDING = keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE)) + np.array([0, 0, STANDARD_BODY.hip_height])
"""The keypoints of the standard body, upright on the floor."""
# A person covers too little of an image to constrain more than the focal length and a little radial distortion.
_INTRINSICS = np.array([0.25, 0, 0, 0, 0.05, 0, 0, 0, 0])
# Less confident keypoints are mostly hidden ones.
_CONFIDENT = 0.5
# About ten whole poses.
LEAST_MATCHES = 120
_MOST_MOMENTS = 200
# The inlier threshold in normalized image coordinates, while the focal lengths are still guesses.
_INLIER_THRESHOLD = 0.015
# Metres: how much a bone's length varies between frames, and between people of one height.
_BONE_NOISE, _BONE_SIGMA = 0.015, 0.03
_BONE_KINDS = np.array([0, 1, 2, 3, 0, 1, 2, 3])
_EARS, _KNEES, _ANKLES = (
    [KEYPOINT_INDEX[f"{side}_{part}"] for side in ("left", "right")] for part in ("ear", "knee", "ankle")
)


def _distance(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.linalg.norm(one - other, axis=-1))


def _bones(points: Floats) -> Floats:
    return _distance(points[..., LIMB_BONES[:, 0], :], points[..., LIMB_BONES[:, 1], :])


def _links(points: Floats) -> list[Floats]:
    """The lengths that add up to most of a stature, from the ankles to the ears."""
    hips, shoulders, ears = (points[:, pair].mean(axis=1) for pair in (HIPS, SHOULDERS, _EARS))
    legs = _distance(points[:, _ANKLES], points[:, _KNEES]), _distance(points[:, _KNEES], points[:, HIPS])
    return [*legs, _distance(hips, shoulders), _distance(shoulders, ears)]


def _scaled(bundle: Bundle, height: float) -> Bundle:
    pairs = [
        (own[np.isfinite(own)], usual) for own, usual in zip(_links(bundle.points), _links(STANDING[None]), strict=True)
    ]
    if not all(len(own) for own, _ in pairs[:3]):
        raise KinegraphError("No two cameras see the person's legs and trunk together. Film them from head to foot.")
    measured, standard = np.sum([(np.median(own), usual.mean()) for own, usual in pairs if len(own)], axis=0)
    return bundle.in_world(np.eye(3), np.zeros(3), standard / measured * height / STANDARD_HEIGHT)


def _triangulated(rig: Rig, pixels: Floats) -> Floats:
    return triangulate(rig, pixels.reshape(len(rig), -1, 2)).reshape(-1, KEYPOINTS, 3)


def _too_few_matches(names: Sequence[str], others: Sequence[str]) -> KinegraphError:
    return KinegraphError(
        f"{', '.join(names)} and {', '.join(others)} agree on too few poses of the person. "
        "Film one person, alone and from head to foot, who walks about for 20 seconds in view of all cameras."
    )


def _first_pair(one: Camera, other: Camera, pixels: Floats) -> tuple[Camera, Camera]:
    both = np.isfinite(pixels).all(axis=(0, -1))
    if both.sum() >= LEAST_MATCHES:
        flat = one.normalize(pixels[0, both]), other.normalize(pixels[1, both])
        essential, inliers = cv2.findEssentialMat(*flat, np.eye(3), cv2.RANSAC, 0.9999, _INLIER_THRESHOLD / 2)
        if essential is not None:
            count, rotation, shift, _ = cv2.recoverPose(essential[:3], *flat, np.eye(3), mask=inliers)
            if count >= LEAST_MATCHES / 2:
                origin = replace(one, rotation=np.eye(3), translation=np.zeros(3))
                return origin, replace(other, rotation=rotation, translation=shift.ravel())
    raise _too_few_matches([one.name], [other.name])


def _initial_extrinsics(intrinsics: Rig, pixels: Floats) -> Rig:
    seen = np.isfinite(pixels[..., 0])
    pairs = [list(pair) for pair in combinations(range(len(intrinsics)), 2)]
    pairs.sort(key=lambda pair: -seen[pair].all(axis=0).sum())
    options, failures = [], []
    # Two cameras that stand side by side or face each other make a poor start, so several pairs are tried.
    for pair in pairs[:6]:
        try:
            options.append(_registered_incrementally(intrinsics, pixels, pair))
        except KinegraphError as error:
            failures.append(error)
    if not options:
        raise failures[0]

    def truncated_error(rig: Rig) -> float:
        errors = Bundle(rig, _triangulated(rig, pixels), pixels, np.zeros(len(rig))).errors
        return sum(
            np.fmin(own[mask] / camera.focal, _INLIER_THRESHOLD).sum()
            for camera, own, mask in zip(rig, errors, seen, strict=True)
        )

    return min(options, key=truncated_error)


def _registered_incrementally(intrinsics: Rig, pixels: Floats, pair: list[int]) -> Rig:
    placed = dict(zip(pair, _first_pair(intrinsics[pair[0]], intrinsics[pair[1]], pixels[pair]), strict=True))
    while rest := [view for view in range(len(intrinsics)) if view not in placed]:
        points = _triangulated(Rig(tuple(placed.values())), pixels[list(placed)])
        shared = np.isfinite(pixels[..., 0] + points[..., 0])
        view = max(rest, key=lambda own: shared[own].sum())
        found = False
        if shared[view].sum() >= LEAST_MATCHES:
            flat = intrinsics[view].normalize(pixels[view, shared[view]])
            found, turn, shift, inliers = cv2.solvePnPRansac(
                points[shared[view]],
                flat,
                np.eye(3),
                np.zeros(4),
                iterationsCount=300,
                reprojectionError=2 * _INLIER_THRESHOLD,
            )
        if not found or len(inliers) < LEAST_MATCHES / 2:
            raise _too_few_matches([intrinsics[view].name], [camera.name for camera in placed.values()])
        placed[view] = replace(intrinsics[view], rotation=cv2.Rodrigues(turn)[0], translation=shift.ravel())
    return Rig(tuple(placed[view] for view in range(len(intrinsics))))


def _unswapped(rig: Rig, pixels: Floats) -> Floats:
    """The pixels, with left and right exchanged in those views where the others clearly contradict them."""
    pixels = pixels.copy()
    for view in range(len(rig)):
        options, costs = [pixels[view][:, order] for order in SIDE_SWAPS], []
        for option in options:
            pixels[view] = option
            errors = Bundle(rig, _triangulated(rig, pixels), pixels, np.zeros(len(rig))).errors
            costs.append(np.nansum(errors, axis=(0, 2)) / np.maximum(np.isfinite(errors).sum(axis=(0, 2)), 1))
        costs[0] *= 0.7
        pixels[view] = np.array(options)[np.argmin(costs, axis=0), np.arange(pixels.shape[1])]
    return pixels


def calibrate_from_person(intrinsics: Rig, keypoints: Floats, known: Sequence[bool], height: float) -> Bundle:
    """Find the extrinsics in the frame of one camera, and refine the intrinsics that are not `known`.

    Bones keep their lengths. That settles the focal lengths, which the rays alone leave open when all cameras look at
    one spot.

    Args:
        keypoints: (cameras, moments, KEYPOINTS, 3).
    """
    pixels = np.where(keypoints[..., 2:] >= _CONFIDENT, keypoints[..., :2], np.nan)
    moments = np.flatnonzero((np.isfinite(pixels[..., 0]).sum(axis=0) > 1).any(axis=1))
    if not len(moments):
        raise _too_few_matches(intrinsics.names[:1], intrinsics.names[1:])
    pixels = pixels[:, moments[:: -(-len(moments) // _MOST_MOMENTS)]]
    rig = _initial_extrinsics(intrinsics, pixels)
    bundle = _scaled(Bundle(rig, _triangulated(rig, pixels), pixels, np.zeros(len(rig))), height)
    for iterations in (8, 20):
        bundle = _scaled(_adjusted(bundle.rig, _unswapped(bundle.rig, pixels), known, height, iterations), height)
    return bundle


class _Person:
    """A block is a pose's keypoints, and the constants are the lengths of the four kinds of limb bone."""

    def __init__(self, rig: Rig, points: Floats, height: float) -> None:
        self.constants = _bones(STANDING)[:4] * height / STANDARD_HEIGHT, np.full(4, _BONE_SIGMA)
        self._whole = np.isfinite(_bones(points))
        self._noise = np.array([SIGMAS * own.focal / np.fmax(_distance(points, own.position), 0.5) for own in rig])

    def points(self, constants: Floats, blocks: Floats) -> Floats:
        return blocks.reshape(-1, KEYPOINTS, 3)

    def residuals(self, constants: Floats, points: Floats, errors: Floats) -> Floats:
        views = (errors / self._noise[..., None]).reshape(*errors.shape[:2], -1)
        return np.hstack([*views, self._whole * (_bones(points) - constants[_BONE_KINDS]) / _BONE_NOISE])


def _adjusted(rig: Rig, pixels: Floats, known: Sequence[bool], height: float, iterations: int) -> Bundle:
    points = _triangulated(rig, pixels)
    found, blocks = np.isfinite(points[..., :1]), np.nan_to_num(points).reshape(len(points), -1)
    sigmas, person = [KNOWN_INTRINSICS if own else _INTRINSICS for own in known], _Person(rig, points, height)
    bundle = adjust(rig, np.where(found, pixels, np.nan), person, blocks, sigmas, iterations=iterations)[0]
    return replace(bundle, points=np.where(found, bundle.points, np.nan))
