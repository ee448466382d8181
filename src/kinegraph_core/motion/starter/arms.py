"""Arm postures, written for the left arm in the frame of the chest: a rotation vector, then the bend of the elbow."""

import math

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.motion.starter.style import Style


def arm(elevation: float, azimuth: float, elbow: float, twist: float = 0.0) -> Floats:
    """An arm posture, in degrees.

    Args:
        elevation: of the upper arm, from 0 (hanging) to 180 (overhead).
        azimuth: of the upper arm: 0 is out to the side, 90 forward, more is across the body, and negative is back.
        elbow: 0 is straight.
        twist: turns the forearm outward and up from where it is most comfortable; negative turns it in and down.
    """
    up, around = math.radians(elevation), math.radians(azimuth)
    x, y, z = math.sin(up) * math.sin(around), math.sin(up) * math.cos(around), -math.cos(up)
    # The upper arm rolls outward as it rises and as it comes forward.
    roll = math.radians(45 * x + 22 * (1 + z) ** 2 + twist)
    # The quaternion, not normalized, of that roll about +y followed by the shortest swing from +y to the direction.
    cos, sin = math.cos(roll / 2), math.sin(roll / 2)
    axis = (z * cos - x * sin, -(1 + y) * sin, -x * cos - z * sin)
    length = math.hypot(*axis) + 1e-12
    angle = math.degrees(2 * math.atan2(length, (1 + y) * cos))
    return np.array([*(angle * part / length for part in axis), elbow])


def hanging(style: Style, swing: float = 0.0, elbow: float = 0.0) -> Floats:
    """A relaxed arm, swung forward by `swing` and bent by `elbow` more than at rest."""
    elevation, azimuth = np.hypot(style.arm_spread, swing), np.degrees(np.arctan2(swing, style.arm_spread))
    return arm(elevation, azimuth, style.elbow_bend + elbow, -8)


def any_arm(rng: np.random.Generator) -> Floats:
    """A random posture from the whole of the arm's reach; low ones are the more common, as in life."""
    elevation = rng.uniform(12, 170) if rng.random() < 0.65 else rng.uniform(12, 70)
    azimuth = rng.uniform(np.interp(elevation, (45, 95), (-80, -20)), np.interp(elevation, (25, 80), (75, 120)))
    elbow = rng.uniform(3, 35) if rng.random() < 0.4 else rng.uniform(35, np.interp(elevation, (90, 160), (140, 95)))
    inward = np.interp(elevation, (80, 150), (-60, -20)) if elbow < 110 else -20
    return arm(elevation, azimuth, elbow, rng.uniform(inward, np.interp(azimuth, (20, 100), (55, 15))))


def any_gesture(rng: np.random.Generator) -> Floats:
    """A random posture of an arm that goes with talk."""
    return arm(rng.uniform(12, 40), rng.uniform(-20, 70), rng.uniform(55, 120), rng.uniform(-30, 35))


OUT = arm(88, 3, 5, -15)
LOW_OUT = arm(45, 5, 10)
FORWARD = arm(88, 85, 6)
OVERHEAD = arm(165, 35, 10)
ROUNDED_OVERHEAD = arm(150, 30, 60)
ROUNDED_FORWARD = arm(65, 65, 55, -45)
BACK = arm(50, -70, 15)
ON_HIP = arm(45, -28, 100, -62)
BEHIND_HEAD = arm(135, 25, 125, 30)
GUARD = arm(38, 68, 128, 0)
CLAP = arm(35, 62, 90, -22)
ON_LAP = arm(20, 55, 55, -20)
