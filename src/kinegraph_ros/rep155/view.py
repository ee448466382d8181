"""The body in one camera's image, as REP-155's topics give it."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, keypoint_positions
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.geometry.camera import Camera

_LIMBS = (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))
SKELETON_2D = (
    "nose",
    "neck",
    *(f"{side}_{part}" for limb in _LIMBS for side in ("right", "left") for part in limb),
    *(f"{side}_{part}" for part in ("eye", "ear") for side in ("left", "right")),
)
"""The order of hri_msgs/Skeleton2D."""


def body_box(frame: SkeletonFrame, camera: Camera) -> tuple[int, int, int, int] | None:
    """Left, top, right and bottom, within the image; None if the body is outside it."""
    centres, radii = sphere_centres(frame.body, frame.pose), frame.body.radii[:, None]
    rims = np.vstack([centres + sign * radii * axis for axis in camera.rotation[:2] for sign in (1, -1)])
    pixels = _pixels(rims, camera)
    if not len(pixels := pixels[np.isfinite(pixels).all(axis=1)]):
        return None
    corners = np.clip([np.floor(pixels.min(axis=0)), np.ceil(pixels.max(axis=0))], 0, camera.size)
    left, top, right, bottom = corners.astype(int).ravel().tolist()
    return (left, top, right, bottom) if left < right and top < bottom else None


def skeleton_2d(frame: SkeletonFrame, camera: Camera) -> Floats:
    """(18, 3): x and y from 0 to 1, and the confidence. All are 0 for the eyes, and for a point outside the image."""
    points = dict(zip(KEYPOINT_INDEX, keypoint_positions(frame.body, frame.pose), strict=True))
    points["neck"] = (points["left_shoulder"] + points["right_shoulder"]) / 2
    normalized = _pixels(np.array([points.get(name, points["nose"]) for name in SKELETON_2D]), camera) / camera.size
    seen = ((normalized >= 0) & (normalized <= 1)).all(axis=1) & np.isin(SKELETON_2D, list(points))
    return np.where(seen[:, None], np.column_stack([normalized, np.full(len(normalized), frame.confidence)]), 0.0)


def _pixels(points: Floats, camera: Camera) -> Floats:
    ahead = (points - camera.position) @ camera.rotation[2] > 0
    return np.where(ahead[:, None], camera.project(points), np.nan)
