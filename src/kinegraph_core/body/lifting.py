"""Places one camera's keypoints in space, with the help of the detector's 3D landmarks."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import LIMB_BONES, SHOULDERS, TRUNK_BONES, keypoint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.geometry.camera import Camera

_BONES = np.r_[LIMB_BONES, TRUNK_BONES, [SHOULDERS]]


def line_of_sight(camera: Camera, keypoints: Floats) -> Floats:
    """The unit direction in the world from the camera to the middle of the keypoints."""
    return camera.rays(np.nanmean(keypoints[:, :2], axis=0))


def lifted(camera: Camera, keypoints: Floats, landmarks: Floats | None, body: Body) -> Floats:
    """(KEYPOINTS, 3) in the world, at the distance that suits the body's size; NaN where a keypoint is missing.

    Without landmarks the person is taken to be flat.
    """
    rays, ahead = camera.rays(keypoints[:, :2]), line_of_sight(camera, keypoints)
    rays /= (rays @ ahead)[:, None]
    depths = np.zeros(len(rays)) if landmarks is None else landmarks[:, 2]
    lengths, across = (np.linalg.norm(np.diff(one[_BONES], axis=1)[:, 0], axis=1) for one in (_at_rest(body), rays))
    flat = np.sqrt(np.maximum(lengths**2 - np.diff(depths[_BONES])[:, 0] ** 2, (lengths / 3) ** 2))
    weights = np.where(np.isfinite(across), keypoints[_BONES, 2].min(axis=1), 0.0)
    if not weights.any():
        return np.full_like(rays, np.nan)
    distance = (weights @ flat) / (weights @ np.nan_to_num(across) + 1e-9)
    return np.asarray(camera.position + rays * (distance + depths - depths[keypoints[:, 2] > 0].mean())[:, None])


def _at_rest(body: Body) -> Floats:
    return keypoint_positions(body, np.zeros(POSE_SIZE))
