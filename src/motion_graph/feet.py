"""Where the ankles and toes belong when planted feet stay put.

Each of the four is held by itself, so a foot can roll and pivot on its heel or its toe. A point is planted when it is
slow. No floor height is assumed: a point that is higher than the lowest only has to be slower.
"""

import math

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body import Body
from kinegraph_core.contacts import FEET, PLANTED_HEIGHT
from kinegraph_core.kinematics import joint_positions
from motion_graph.smoothing import derivative_rows, penalized

FOOT_JOINTS = FEET.ravel()
_IS_ANKLE = np.array([1.0, 0.0, 1.0, 0.0])
# A point is held fully below the first of these speeds (m/s), and not at all above the second.
_STILL, _MOVING = 0.15, 0.35
_LIVE_STILL, _LIVE_MOVING = 0.25, 0.5
# A raised point's speed counts this many times.
_RAISED = 2.0
# A held point creeps to where it is seen in about this many seconds, so that no error stays. A free one returns in this.
_CREEP, _RETURN = 0.6, 0.05
# The hold weakens as a point is seen this far from where it is held, in metres.
_SLACK = 0.04
# Live, a point's speed is that of its average over this many seconds.
_SPEED_TIME = 0.03


def foot_points(body: Body, poses: Floats) -> Floats:
    """(..., 4, 3): the left ankle and toe, then the right."""
    return joint_positions(body, poses)[..., FOOT_JOINTS, :]


def sole_heights(points: Floats, body: Body) -> Floats:
    """(..., 4): the height of the floor that each point would stand on."""
    return points[..., 2] - _IS_ANKLE * body["ankle_height"]


def _hold(points: Floats, speeds: Floats, body: Body, still: float, moving: float) -> Floats:
    """(..., 4) from 0 for a free point to 1 for a planted one."""
    heights = sole_heights(points, body)
    raised = np.minimum((heights - heights.min(axis=-1, keepdims=True)) / (2 * PLANTED_HEIGHT), 1.0) ** 2
    return np.minimum(np.maximum((moving - speeds * (1 + (_RAISED - 1) * raised)) / (moving - still), 0.0), 1.0)


def planted_paths(times: Floats, points: Floats, body: Body, known_speeds: Floats) -> Floats:
    """The smooth correction of whole paths (n, 4, 3). `known_speeds` (n, 4) are the library's, or NaN."""
    if len(times) < 3:
        return points
    steps, known = np.diff(times)[:, None], (known_speeds[1:] + known_speeds[:-1]) / 2
    slope, bend = derivative_rows(times, 1), derivative_rows(times, 2) * _RETURN**2
    velocities = np.diff(points, axis=0) / steps[..., None]
    speeds = np.where(np.isnan(known), np.linalg.norm(velocities, axis=-1), known)
    hold, corrections = _hold(points[1:], speeds, body, _STILL, _MOVING), np.zeros_like(points)
    for _ in range(3):
        strain = np.linalg.norm(corrections[1:], axis=-1) / _SLACK
        for k, stiffness in enumerate((_CREEP * hold**2 / (1 + strain**4)).T[..., None]):
            push = np.pad(stiffness**2 * velocities[:, k] / steps, ((1, 1), (0, 0)))
            corrections[:, k] = penalized(np.ones(len(times)), np.diff(push, axis=0), [stiffness * slope, bend])
    return points + corrections


class FootHolder:
    """The same with no look-ahead: it takes back the motion of planted points, and lets the correction fade."""

    def __init__(self, points: Floats) -> None:
        self._points, self._velocities, self._corrections = points, np.zeros((4, 3)), np.zeros((4, 3))

    def update(self, elapsed: float, points: Floats, body: Body, known_speeds: Floats | None) -> Floats:
        moved, self._points = points - self._points, points
        self._velocities -= (moved / elapsed - self._velocities) * math.expm1(-elapsed / _SPEED_TIME)
        speeds = np.sqrt((self._velocities**2).sum(axis=1)) if known_speeds is None else known_speeds
        strain = ((self._corrections - moved) ** 2).sum(axis=1) / _SLACK**2
        hold = (_hold(points, speeds, body, _LIVE_STILL, _LIVE_MOVING) / (1 + strain**4))[:, None]
        fading = np.exp(-elapsed * (hold / _CREEP + (1 - hold) / _RETURN))
        self._corrections = (self._corrections - hold * moved) * fading
        return points + self._corrections
