"""How good a calibration is for each camera, and what to film differently where it is weak."""

from typing import NamedTuple

import cv2
import numpy as np

from camera_sync.calibration.bundle import Bundle
from kinegraph_core.errors import KinegraphError


class Limits(NamedTuple):
    """Median errors at the subject, in metres."""

    weak: float
    wrong: float


# A keypoint is ten times less exact than a corner.
BOARD_LIMITS, PERSON_LIMITS = Limits(0.004, 0.02), Limits(0.025, 0.05)
_FEW_MOMENTS = 15
# Beyond the part of the image that the board visited, the distortion is a guess.
_LEAST_COVERAGE = 0.4
# The relative standard deviation of a focal length that moves a camera by a hand's width or more.
_MAX_FOCAL_SIGMA = 0.03
# Rays that meet more sharply than this fix distances poorly.
_NARROW = np.radians(15)
# Pixels: the part of a corner's error that is the same in every frame, and so does not average out.
_CORNER_BIAS = 0.1
# Metres: a camera whose position that bias can shift further than this is poorly fixed.
_MAX_POSITION_SIGMA = 0.02


class Quality(NamedTuple):
    moments: int
    """In which this camera and another saw the subject."""
    pixels: float
    metres: float
    """The median reprojection error of those, in the image and at the subject."""
    coverage: float
    """The fraction of the image within the convex hull of all points that it saw."""


def measure(bundle: Bundle) -> list[Quality]:
    """One for each camera."""
    errors, qualities = bundle.errors, []
    shared = np.isfinite(errors) & (np.isfinite(errors).sum(axis=0) > (len(errors) > 1))
    for camera, own, used, pixels in zip(bundle.rig, errors, shared, bundle.pixels, strict=True):
        if not used.any():
            qualities.append(Quality(0, np.inf, np.inf, 0.0))
            continue
        metres = own[used] * np.linalg.norm(bundle.points[used] - camera.position, axis=-1) / camera.focal
        area = cv2.contourArea(cv2.convexHull(pixels[np.isfinite(own)].astype(np.float32))) / np.prod(camera.size)
        medians = float(np.median(own[used])), float(np.median(metres))
        qualities.append(Quality(int(used.any(axis=1).sum()), *medians, float(area)))
    return qualities


def check(bundle: Bundle, limits: Limits) -> None:
    """Refuse a calibration in which the cameras do not agree."""
    name, worst = max(zip(bundle.rig.names, measure(bundle), strict=True), key=lambda pair: pair[1].metres)
    if not worst.metres <= limits.wrong:
        raise KinegraphError(
            f"{name} disagrees with the other cameras by {1000 * worst.metres:.0f} mm, so nothing is written. Check "
            "that all videos show the same event, that no camera moved or zoomed, and whether it needs --fisheye."
        )


def weaknesses(bundle: Bundle, limits: Limits) -> list[str]:
    """A line for each, with its remedy."""
    subject, qualities = "board" if limits is BOARD_LIMITS else "person", measure(bundle)
    faults = {
        f"large errors. Move the {subject} more slowly and in more light; turn off autofocus and stabilization.": [
            own.metres > limits.weak for own in qualities
        ],
        f"few moments shared with other cameras. Keep the {subject} in view of two or more for longer.": [
            own.moments < _FEW_MOMENTS for own in qualities
        ],
        "the board covered little of the image, so the intrinsics are uncertain, and with them the direction by a "
        "degree or more. Bring the board close and into every corner, here or in videos for --intrinsics.": [
            subject == "board" and sigma > 0 and own.coverage < _LEAST_COVERAGE
            for own, sigma in zip(qualities, bundle.focal_sigma, strict=True)
        ],
        f"uncertain focal length. Show the {subject} both near and far, at many angles, or pass --intrinsics.": list(
            bundle.focal_sigma > _MAX_FOCAL_SIGMA
        ),
    }
    names = np.array(bundle.rig.names)
    lines = [f"{', '.join(names[which])}: {text}" for text, which in faults.items() if any(which)]
    rays = np.array([camera.position for camera in bundle.rig]) - np.nanmedian(bundle.points, axis=(0, 1))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    if len(rays) > 1 and np.abs(rays @ rays.T).min() > np.cos(_NARROW):
        lines.append("All cameras look along one line, so distances are uncertain. Set two 60 to 120 degrees apart.")
    return lines


def loosely_fixed(bundle: Bundle) -> str | None:
    """A warning if a board spans too little of some images to fix the cameras, which no reprojection error shows."""
    seen = np.isfinite(bundle.errors)
    loose = {}
    for camera, pixels, used in zip(bundle.rig, bundle.pixels, seen & (seen.sum(axis=0) > 1), strict=True):
        if used.sum() > 2:
            narrowest = np.sqrt(max(np.linalg.eigvalsh(np.cov(pixels[used].T))[0], _CORNER_BIAS**2))
            distance = np.median(np.linalg.norm(bundle.points[used] - camera.position, axis=-1))
            if (sigma := distance * _CORNER_BIAS / narrowest) > _MAX_POSITION_SIGMA:
                loose[camera.name] = sigma
    if not loose:
        return None
    return (
        f"The board is too small in the images of {', '.join(loose)} to fix the rig well: a camera may be "
        f"{100 * max(loose.values()):.0f} cm or more out, however small the error reads. Use a larger board, or carry "
        "it through the room."
    )


def table(bundle: Bundle) -> str:
    """A row for each camera."""
    width = max(len(name) for name in (*bundle.rig.names, "camera"))
    rows = [f"{'camera':{width}}  error px  error mm  moments  coverage  focal px       x       y  height"]
    for camera, own in zip(bundle.rig, measure(bundle), strict=True):
        place = "".join(f"{value:z8.2f}" for value in camera.position)
        figures = f"{own.pixels:10.2f}{1000 * own.metres:10.1f}{own.moments:9}{own.coverage:10.0%}{camera.focal:10.0f}"
        rows.append(f"{camera.name:{width}}{figures}{place}")
    return "\n".join(rows)
