"""The background of a video in which somebody may stand on one spot for most of the time."""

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
# A ghost is missing from at least this share of the images. Somebody who passes a busy pattern is in fewer.
MIN_DISSENT = 0.15
# Removing one ghost can set another apart.
_PASSES = 2
_SQUARE, _WIDE = np.ones((3, 3), np.uint8), np.ones((7, 7), np.uint8)


def empty_scene(images: Sequence[Image]) -> Background:
    """Each pixel's colour and flicker with the outliers left out, from images of working size."""
    first = Background(images)
    exposures = [measure_exposure(picture, first) for picture in images]
    levelled = [
        cv2.transform(picture, np.diag(1 / exposure.gain))
        for picture, exposure in zip(images, exposures, strict=True)
        if not exposure.blind
    ]
    if not levelled:
        return first
    estimate = median_image(levelled).copy()
    for _ in range(_PASSES):
        dissent = np.array([_outliers(picture, estimate) for picture in levelled]).mean(axis=0)
        if max(_remove_ghosts(estimate, picture, dissent) for picture in levelled) == 0:
            break
    inliers = [1 - _outliers(picture, estimate) for picture in levelled]
    total, count = estimate.astype(np.float32), 1.0 + np.array(inliers).sum(axis=0)
    for picture, inlier in zip(levelled, inliers, strict=True):
        cv2.accumulate(picture, total, inlier)
    mean = np.rint(total / count[..., None]).astype(np.uint8)
    return Background([cv2.copyTo(p, inlier, mean.copy()) for p, inlier in zip(levelled, inliers, strict=True)])


def _outliers(picture: Image, estimate: Image) -> Mask:
    return (cv2.inRange(cv2.absdiff(picture, estimate), np.zeros(3), np.full(3, float(OUTLIER))) == 0).view(np.uint8)


def _remove_ghosts(estimate: Image, picture: Image, dissent: Floats) -> int:
    """Of two images that differ in a patch, the one with an edge around it holds the thing. Counts those removed."""
    differing = cv2.morphologyEx(_outliers(picture, estimate), cv2.MORPH_OPEN, _SQUARE)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(cv2.morphologyEx(differing, cv2.MORPH_CLOSE, _WIDE))
    removed = 0
    for label in 1 + np.flatnonzero(stats[1:count, cv2.CC_STAT_AREA] > MIN_PATCH * labels.size):
        x, y, width, height = stats[label, :4]
        box = np.s_[max(y - len(_WIDE), 0) : y + height + len(_WIDE), max(x - len(_WIDE), 0) : x + width + len(_WIDE)]
        patch = (labels[box] == label).view(np.uint8)
        if cv2.mean(dissent[box], patch)[0] < MIN_DISSENT:
            continue
        rim = cv2.morphologyEx(patch, cv2.MORPH_GRADIENT, _SQUARE)
        old, new = (
            sum(cv2.mean(cv2.morphologyEx(image[box], cv2.MORPH_GRADIENT, _SQUARE), rim))
            for image in (estimate, picture)
        )
        if old > GHOST_SHARPNESS * new:
            np.copyto(estimate[box], picture[box], where=cv2.dilate(patch, _WIDE)[..., None] > 0)
            removed += 1
    return removed
