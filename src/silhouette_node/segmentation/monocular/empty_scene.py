"""Estimates the background of a video in which somebody may stand in one place for most of the time."""

from collections.abc import Sequence

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Mask
from silhouette_node.background.model import Background, median_image
from silhouette_node.background.subtraction import measure_exposure

# A pixel that is this many grey levels from the estimate, in any colour, shows something else.
OUTLIER = 20
# A patch below this share of the image is too small for its outline to say anything.
MIN_PATCH = 0.0005
# A patch is a ghost in the estimate if its outline is this many times as sharp there as in the image.
GHOST_SHARPNESS = 1.3
# A ghost differs from at least this fraction of the images. A person who only passes by differs from fewer.
MIN_OUTLIER_RATE = 0.15
# Removing one ghost can isolate another, so the removal is repeated.
_PASSES = 2
_SQUARE, _WIDE = np.ones((3, 3), np.uint8), np.ones((7, 7), np.uint8)


def empty_scene(images: Sequence[Image]) -> Background:
    """The background model from images at working resolution: each pixel's colour and noise, without the outliers."""
    first = Background(images)
    exposures = [measure_exposure(frame, first) for frame in images]
    levelled = [
        cv2.transform(frame, np.diag(1 / exposure.gain))
        for frame, exposure in zip(images, exposures, strict=True)
        if not exposure.blind
    ]
    if not levelled:
        return first
    estimate = median_image(levelled).copy()
    for _ in range(_PASSES):
        outlier_rate = np.array([_outliers(frame, estimate) for frame in levelled]).mean(axis=0)
        if max(_remove_ghosts(estimate, frame, outlier_rate) for frame in levelled) == 0:
            break
    inliers = [1 - _outliers(frame, estimate) for frame in levelled]
    total, count = estimate.astype(np.float32), 1.0 + np.array(inliers).sum(axis=0)
    for frame, inlier in zip(levelled, inliers, strict=True):
        cv2.accumulate(frame, total, inlier)
    mean = np.rint(total / count[..., None]).astype(np.uint8)
    return Background([cv2.copyTo(p, inlier, mean.copy()) for p, inlier in zip(levelled, inliers, strict=True)])


def _outliers(frame: Image, estimate: Image) -> Mask:
    return (cv2.inRange(cv2.absdiff(frame, estimate), np.zeros(3), np.full(3, float(OUTLIER))) == 0).view(np.uint8)


def _remove_ghosts(estimate: Image, frame: Image, outlier_rate: Floats) -> int:
    """Replace the ghosts in the estimate from this image, and return their number.

    Where the two differ in a patch, the one with an edge around that patch holds the object.
    """
    differing = cv2.morphologyEx(_outliers(frame, estimate), cv2.MORPH_OPEN, _SQUARE)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(cv2.morphologyEx(differing, cv2.MORPH_CLOSE, _WIDE))
    removed = 0
    for label in 1 + np.flatnonzero(stats[1:count, cv2.CC_STAT_AREA] > MIN_PATCH * labels.size):
        x, y, width, height = stats[label, :4]
        box = np.s_[max(y - len(_WIDE), 0) : y + height + len(_WIDE), max(x - len(_WIDE), 0) : x + width + len(_WIDE)]
        patch = (labels[box] == label).view(np.uint8)
        if cv2.mean(outlier_rate[box], patch)[0] < MIN_OUTLIER_RATE:
            continue
        rim = cv2.morphologyEx(patch, cv2.MORPH_GRADIENT, _SQUARE)
        old, new = (
            sum(cv2.mean(cv2.morphologyEx(image[box], cv2.MORPH_GRADIENT, _SQUARE), rim)) for image in (estimate, frame)
        )
        if old > GHOST_SHARPNESS * new:
            np.copyto(estimate[box], frame[box], where=cv2.dilate(patch, _WIDE)[..., None] > 0)
            removed += 1
    return removed
