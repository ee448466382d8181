"""The pelvis's path: planted feet stay on the floor, and in flight the centre of gravity falls freely."""

import numpy as np
from scipy.ndimage import label

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.segments import centre_of_gravity
from kinegraph_core.body.soles import sole_heights
from kinegraph_core.optimization.banded import derivative_rows, penalized

GRAVITY = 9.81
# The longest flight phase, in seconds. After that, the feet rest on something else or their contact was missed.
_LONGEST_FLIGHT = 1.0
# These are the sigmas of a planted foot's speed (m/s) and height (m), and of the acceleration in flight and otherwise
# (m/s²).
_SLIDE, _SINK, _FLIGHT, _ACCELERATION = 0.08, 0.015, 0.5, 5.0
# The sigma of the difference from the reference's velocity (m/s).
_REFERENCE = 0.6
# The sigmas of the position that the image gives (m): along the line of sight, across it and upwards.
_SEEN, _SEEN_ROUGHLY = np.array([0.3, 0.05, 0.05]), np.array([0.6, 3.0, 1.0])


def flights(times: Floats, contacts: Bools) -> Bools:
    """Whether each frame lies between a take-off and a landing."""
    spans, count = label(~contacts.any(axis=1))
    seconds = np.bincount(spans, np.gradient(times), count + 1)
    return (spans > 0) & (seconds[spans] < _LONGEST_FLIGHT)


def root_path(
    times: Floats, body: Body, poses: Floats, contacts: Bools, velocities: Floats, sight: Floats, *, trust_image: bool
) -> Floats:
    """(frames, 3), by linear least squares. A flight's height follows from its duration, with no scale to choose.

    Args:
        poses: placed as the image shows them.
        velocities: (frames, 3), the reference's.
        sight: the level direction in which the camera mostly looks.
        trust_image: whether the camera is known to be fixed.
    """
    if len(times) < 3:
        return poses[:, :3]
    axes = np.array([sight, np.cross((0, 0, 1), sight), (0, 0, 1)])
    joints = (joint_positions(body, poses) - poses[:, None, :3]) @ axes.T
    slope, bend, steps = derivative_rows(times, 1), derivative_rows(times, 2), np.diff(times)
    heights = sole_heights(joints[:, FEET], body)
    # A foot rolls from its heel to its toe, and stands on the lower.
    pivots = FEET[(0, 1), heights.argmin(axis=-1)]
    moved = np.take_along_axis(np.diff(joints, axis=0), pivots[1:, :, None], axis=1) / steps[:, None, None]
    planted, flying = contacts[1:] & contacts[:-1], flights(times, contacts)[1:-1]
    gravity = centre_of_gravity(joints)
    lowest = np.where(contacts, heights.min(axis=-1), np.inf).min(axis=1)
    path = np.empty((len(times), 3))
    for axis, sigma in enumerate(_SEEN if trust_image else _SEEN_ROUGHLY):
        weights = np.full(len(times), 1 / sigma**2)
        rhs = weights * (poses[:, :3] @ axes[axis])
        if axis == 2:
            weights, rhs = weights + np.isfinite(lowest) / _SINK**2, rhs - np.nan_to_num(lowest, posinf=0) / _SINK**2
        swing = sum(bend[:, k] * gravity[k : k + len(bend), axis] for k in range(3))
        constraints = [
            (slope, np.full(len(steps), 1 / _REFERENCE), (velocities[1:] + velocities[:-1]) @ axes[axis] / 2),
            (bend, np.where(flying, 1 / _FLIGHT, 1 / _ACCELERATION), -GRAVITY * (axis == 2) * flying - swing),
            *((slope, planted[:, foot] / _SLIDE, -moved[:, foot, axis]) for foot in range(2)),
        ]
        for rows, weight, target in constraints:
            for k in range(rows.shape[1]):
                rhs[k : k + len(rows)] += rows[:, k] * weight**2 * target
        path[:, axis] = penalized(weights, rhs, [rows * weight[:, None] for rows, weight, _ in constraints])
    return path @ axes
