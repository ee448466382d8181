"""Hands: what the hand detector gives, what is kept of it, and a hand's shape for a given grip.

A hand has MediaPipe's 21 landmarks: the wrist, and then four for each digit from the thumb on, from base to tip.
Whatever is given per hand has the left one first.
"""

from dataclasses import dataclass, replace

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.skeleton import JOINT_INDEX

SIDES = ("left", "right")
GRIP_NAMES = tuple(f"{side}_grip" for side in SIDES)
WRISTS = tuple(JOINT_INDEX[f"{side}_wrist"] for side in SIDES)
LANDMARKS = 21
PALM = [0, 5, 9, 13, 17]
"""The wrist and the four knuckles, which move as one."""
DIGITS = np.array([[0, *range(first, first + 4)] for first in range(1, LANDMARKS, 4)])
"""(5, 5): each digit's landmarks, from the wrist to its tip."""
LEAST_HAND_PIXELS = 40
"""A hand that would be shorter than this in an image, if it were open and faced the camera, is not looked for."""

# Of a left hand of length 1, in the wrist's frame: each finger's knuckle and its length, and the thumb open and closed.
_KNUCKLES = np.array([(0.13, 0.48, 0.0), (0.015, 0.49, 0.0), (-0.09, 0.45, 0.0), (-0.185, 0.39, 0.0)])
_FINGER_LENGTHS = np.array([0.44, 0.5, 0.47, 0.38])
_OPEN_THUMB = np.array([(0.13, 0.1, -0.04), (0.25, 0.23, -0.07), (0.33, 0.36, -0.09), (0.41, 0.46, -0.1)])
_CLOSED_THUMB = np.array([(0.13, 0.1, -0.05), (0.19, 0.25, -0.14), (0.15, 0.38, -0.22), (0.04, 0.44, -0.25)])
# Each phalanx's share of its finger's length, and the share of the finger's whole flexion that lies before it.
_PHALANX_SHARES, _FLEXION_SHARES = np.array([0.46, 0.3, 0.24]), np.array([0.33, 0.75, 1.0])
# The three joints of a finger add up to these angles in the detector's open hand, and in its fist.
_OPEN_FLEXION, _CLOSED_FLEXION = np.radians([40.0, 220.0])


@dataclass(frozen=True, eq=False)
class HandDetection:
    """One hand in one view."""

    view: int
    side: int
    points: Floats
    """(LANDMARKS, 3) in the camera's frame. Their directions and relative depths are known, but not the scale."""
    grip: float
    confidence: float


@dataclass(frozen=True, eq=False)
class HandDetections:
    """What the cameras show of one person's hands."""

    found: tuple[HandDetection, ...]
    too_small: Bools
    """(2,): whether a hand is in view, but has too few pixels in every camera."""


@dataclass(frozen=True, eq=False)
class Hands:
    """One person's hands. A hand that is not measured has NaN, and its wrist's angles are a guess."""

    grips: Floats
    """(2,): from 0 (open) to 1 (closed)."""
    sigmas: Floats
    """(2,): the standard deviation of the hand's orientation about any axis, in radians."""
    too_small: Bools

    def unmeasured(self) -> "Hands":
        return replace(self, grips=np.full(2, np.nan), sigmas=np.full(2, np.nan))


def grips_of(hands: Hands | None) -> Floats:
    """(2,); NaN where a hand is not measured."""
    return np.full(2, np.nan) if hands is None else hands.grips


def measure_grip(points: Floats) -> float:
    """From 0 to 1, by the mean flexion of the four fingers. `points` is (LANDMARKS, 3)."""
    bones = np.diff(points[DIGITS[1:]], axis=1)
    bones /= np.linalg.norm(bones, axis=2, keepdims=True) + 1e-12
    flexion = np.arccos((bones[:, 1:] * bones[:, :-1]).sum(axis=2).clip(-1, 1)).sum(axis=1).mean()
    return float(np.interp(flexion, (_OPEN_FLEXION, _CLOSED_FLEXION), (0, 1)))


def hand_shape(side: int, grip: float) -> Floats:
    """(LANDMARKS, 3) in the wrist's frame, for a hand of length 1 whose fingers all close alike."""
    angles = _FLEXION_SHARES * (_OPEN_FLEXION + grip * (_CLOSED_FLEXION - _OPEN_FLEXION))
    steps = _PHALANX_SHARES[:, None] * np.c_[np.zeros(3), np.cos(angles), -np.sin(angles)]
    fingers = _KNUCKLES[:, None] + _FINGER_LENGTHS[:, None, None] * np.cumsum([np.zeros(3), *steps], axis=0)
    points = np.vstack([np.zeros(3), _OPEN_THUMB + grip * (_CLOSED_THUMB - _OPEN_THUMB), *fingers])
    return points * (1, -1 if side else 1, 1)
