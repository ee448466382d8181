"""Where the ankles and toes belong when planted feet stay put.

Each of the four is held by itself, so a foot can roll and pivot on its heel or its toe. A point is planted when it is
slow. No floor height is assumed: a point that is higher than the lowest only has to be slower.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.contacts import FEET, PLANTED_HEIGHT
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.soles import sole_heights
from kinegraph_core.optimization.banded import derivative_rows, penalized
from motion_graph.postprocess.smoothing import smoothed

FOOT_JOINTS = FEET.ravel()
# A raised point's speed counts this many times.
_RAISED = 2.0
# Offline, a lock whose correction exceeds its slack is weakened and the path solved again, this many times in all.
_ROUNDS = 5


@dataclass(frozen=True)
class LockStrength:
    """How firmly feet are held."""

    still: float
    """A point is held fully below this speed, in m/s."""
    moving: float
    """It is not held at all above this one."""
    creep: float
    """A held point creeps to its uncorrected position in about this many seconds, so that no error stays."""
    release: float
    """A free one returns there in this many."""
    slack: float
    """The hold weakens as a point gets this far from its uncorrected position, in metres."""
    speed_time: float = 0.02
    """Live, a point's speed is that of its average over this many seconds."""
    speed_cutoff: float | None = None
    """Offline, a point's speed is that of its path smoothed at this frequency, in hertz."""


MEASURED = LockStrength(still=0.15, moving=0.3, creep=0.2, release=0.05, slack=0.03)
"""For feet that were seen, which are nearly right and only tremble."""
NOISY = LockStrength(still=0.7, moving=1.2, creep=0.4, release=0.05, slack=0.2, speed_time=0.08, speed_cutoff=2.0)
"""For feet that jitter by centimetres. Even when planted they seem to move faster than `MEASURED` ever holds."""
ANIMATED = LockStrength(still=0.3, moving=0.6, creep=2.0, release=0.08, slack=0.15)
"""For the library's feet, which are dragged along as the body follows the measured position."""
LIVE_REPLAY = replace(ANIMATED, creep=0.8, release=0.06)
"""With no look-ahead a foot is held where it lands, which for a replayed performer is where it is most wrong."""


def foot_points(body: Body, poses: Floats) -> Floats:
    """(..., 4, 3): the left ankle and toe, then the right."""
    return joint_positions(body, poses)[..., FOOT_JOINTS, :]


def _hold(points: Floats, speeds: Floats, body: Body, strength: LockStrength) -> Floats:
    """(..., 4) from 0 for a free point to 1 for a planted one."""
    heights = sole_heights(points, body)
    raised = np.minimum((heights - heights.min(axis=-1, keepdims=True)) / (2 * PLANTED_HEIGHT), 1.0) ** 2
    hold = (strength.moving - speeds * (1 + (_RAISED - 1) * raised)) / (strength.moving - strength.still)
    return np.minimum(np.maximum(hold, 0.0), 1.0)


def planted_paths(times: Floats, points: Floats, body: Body, known_speeds: Floats, *, noisy: bool = False) -> Floats:
    """The smooth correction of whole paths (n, 4, 3). `known_speeds` (n, 4) are the library's, or NaN."""
    if len(times) < 3:
        return points
    strength = (NOISY if noisy else MEASURED) if np.isnan(known_speeds).all() else ANIMATED
    steps, known = np.diff(times)[:, None], (known_speeds[1:] + known_speeds[:-1]) / 2
    slope, bend = derivative_rows(times, 1), derivative_rows(times, 2) * strength.release**2
    velocities = np.diff(points, axis=0) / steps[..., None]
    trend = smoothed(times, points, strength.speed_cutoff) if strength.speed_cutoff else points
    speeds = np.where(np.isnan(known), np.linalg.norm(np.diff(trend, axis=0) / steps[..., None], axis=-1), known)
    creeps, corrections = strength.creep * _hold(points[1:], speeds, body, strength) ** 2, np.zeros_like(points)
    for _ in range(_ROUNDS):
        creeps /= np.maximum(np.linalg.norm(corrections[1:], axis=-1) / strength.slack, 1.0) ** 2
        for k, stiffness in enumerate(creeps.T[..., None]):
            push = np.pad(stiffness**2 * velocities[:, k] / steps, ((1, 1), (0, 0)))
            corrections[:, k] = penalized(np.ones(len(times)), np.diff(push, axis=0), [stiffness * slope, bend])
    return points + corrections


class FootLock:
    """`planted_paths` with no look-ahead: it cancels the motion of planted points, and lets the correction fade."""

    def __init__(self, points: Floats) -> None:
        self._points, self._velocities, self._corrections = points, np.zeros((4, 3)), np.zeros((4, 3))

    def update(
        self, elapsed: float, points: Floats, body: Body, strength: LockStrength, known_speeds: Floats | None
    ) -> Floats:
        moved, self._points = points - self._points, points
        self._velocities -= (moved / elapsed - self._velocities) * math.expm1(-elapsed / strength.speed_time)
        speeds = np.sqrt((self._velocities**2).sum(axis=1)) if known_speeds is None else known_speeds
        strain = ((self._corrections - moved) ** 2).sum(axis=1) / strength.slack**2
        hold = (_hold(points, speeds, body, strength) / (1 + strain**4))[:, None]
        fading = np.exp(-elapsed * (hold / strength.creep + (1 - hold) / strength.release))
        self._corrections = (self._corrections - hold * moved) * fading
        return points + self._corrections
