"""Where planted feet rest. Arrays (frames, 2, 2, ...) run over the feet, then over ankle and toe."""

import numpy as np
from scipy.ndimage import find_objects, gaussian_filter1d, label, median_filter

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.model import Body
from kinegraph_core.body.soles import sole_heights
from pose_estimator.guided.contacts import FOOT_KEYPOINTS
from pose_estimator.guided.upright_view import UprightView

# The ankle or toe of a planted foot is at rest while it is this near to the floor (m), or this slow in the image (m/s).
_ROLL, _STILL = 0.04, 0.3
# The smoothing times, in seconds, of that speed, of a footprint's position and of the floor's height.
_SPEED_TIME, _CREEP, _FLOOR_SPAN = 0.05, 0.5, 2.0
# A ray that falls less steeply than this sine says too little of where it meets the floor.
_SHALLOWEST = 0.12


def resting(upright: UprightView, body: Body, joints: Floats, contacts: Bools) -> Bools:
    """(frames, 2, 2): which ankles and toes stay put."""
    heights = sole_heights(joints[:, FEET], body)
    rays = gaussian_filter1d(
        upright.filled.rays[:, FOOT_KEYPOINTS[:, ::2]], _SPEED_TIME * upright.fps, 0, mode="nearest"
    )
    turned = np.linalg.norm(np.diff(rays, axis=0, prepend=rays[:1]), axis=-1)
    speeds = turned * upright.fps * np.linalg.norm(joints[:, FEET] - upright.camera.position, axis=-1)
    return contacts[..., None] & ((heights - heights.min(axis=-1, keepdims=True) < _ROLL) | (speeds < _STILL))


def floor_heights(upright: UprightView, body: Body, joints: Floats, contacts: Bools) -> Floats:
    """(frames,): the height at which the planted feet stand, over the seconds around each frame."""
    heights = sole_heights(joints[:, FEET], body).min(axis=-1)
    standing = contacts.any(axis=1)
    if not standing.any():
        return np.full(len(joints), heights.min())
    mean = (heights * contacts)[standing].sum(axis=1) / contacts[standing].sum(axis=1)
    steady = median_filter(mean, round(_FLOOR_SPAN * upright.fps) | 1, mode="reflect")
    return np.interp(upright.times, upright.times[standing], steady)


def slid_to_floor(upright: UprightView, body: Body, joints: Floats, floor: Floats) -> Floats:
    """(frames, 2, 2, 3): the feet, moved along their lines of sight until they touch the floor; NaN if they cannot."""
    points = joints[:, FEET]
    rays = points.mean(axis=2) - upright.camera.position
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    above = sole_heights(joints[:, FEET], body).min(axis=-1) - floor[:, None]
    along = above / np.where(rays[..., 2] < -_SHALLOWEST, -rays[..., 2], np.nan)
    return points + (along[..., None] * rays)[:, :, None]


def dropped_to_floor(body: Body, joints: Floats) -> Floats:
    """(frames, 2, 2, 3): the feet, moved straight down or up onto z = 0."""
    return joints[:, FEET] - sole_heights(joints[:, FEET], body).min(axis=-1)[..., None, None] * (0, 0, 1)


def footprints(points: Floats, held: Bools, fps: float) -> Floats:
    """(frames, 4, 3): each point's mean place while it is held, and NaN while it is not."""
    prints = np.full_like(points, np.nan)
    for foot, part in np.ndindex(2, 2):
        for (span,) in find_objects(label(held[:, foot, part] & np.isfinite(points[:, foot, part, 0]))[0]):
            prints[span, foot, part] = gaussian_filter1d(points[span, foot, part], _CREEP * fps, 0, mode="reflect")
    return prints.reshape(len(points), -1, 3)
