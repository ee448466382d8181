"""A flat figure of coloured limbs that swings them while it crosses a cluttered image, for tests of 2D joints."""

import cv2
import numpy as np

from kinegraph_core.body.keypoints import KEYPOINTS, LIMB_BONES

SIZE = (320, 240)


def keypoints_at(frame, left=0.0):
    person = np.tile((np.nan, np.nan, 0.0), (KEYPOINTS, 1))
    swing = 0.45 + 0.3 * np.sin(frame / 3)
    for first, x, y, length in ((0, 14, 60, 26), (3, 8, 108, 41), (6, -14, 60, 26), (9, -8, 108, 41)):
        angles = np.sign(x) * swing * np.array([1.0, 1.4 if y < 100 else 0.5])
        steps = np.r_[[(100 + left + 3 * frame + x, y)], length * np.c_[np.sin(angles), np.cos(angles)]]
        person[first : first + 3] = np.c_[steps.cumsum(axis=0), np.ones(3)]
    return person


def image(person):
    clutter = np.random.default_rng(0).integers(150, 230, (12, 16, 3), np.uint8)
    image = cv2.resize(clutter, SIZE, interpolation=cv2.INTER_NEAREST)
    points = person[:12, :2].round().astype(np.int32)
    cv2.fillPoly(image, [points[[0, 3, 9, 6]]], (30, 30, 170))
    for (one, other), leg in zip(LIMB_BONES, (0, 0, 1, 1) * 2, strict=True):
        colour, width = ((110, 40, 20), 11) if leg else ((40, 120, 60), 7)
        cv2.line(image, points[one].tolist(), points[other].tolist(), colour, width, cv2.LINE_AA)
    return image


def marks_of(person):
    return {joint: tuple(person[joint, :2].tolist()) for joint in range(12)}
