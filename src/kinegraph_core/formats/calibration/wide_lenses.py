"""Converts Kalibr's other wide-angle camera models to OpenCV's fisheye model, by a fit over the image."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.formats.calibration.entries import Flaw

PARAMETER_COUNTS = {"omni": 1, "ds": 2, "eucm": 2}
"""How many numbers precede the focal lengths in each model's intrinsics."""
# The model is fitted at these angles from the optical axis. Nearer to 90 degrees, the plane z = 1 is of no use.
_ANGLES = np.radians(np.linspace(0.5, 80, 160))
# The fit must be this accurate, in pixels, which is about the accuracy of a silhouette's edge.
_TOLERANCE = 1.0


def as_fisheye(model: str, shape: Floats, radtan: Floats, focal: float, corner: float) -> tuple[float, Floats]:
    """Fit the fisheye model, and return the factor for the focal lengths and the four distortion coefficients.

    Args:
        model: one of `PARAMETER_COUNTS`, or `fov`.
        shape: the model's own parameters.
        radtan: k1, k2, p1 and p2, applied after the model.
        focal, corner: in pixels, the focal length and the distance from the principal point to the furthest corner.
    """
    with np.errstate(all="ignore"):
        plain = _radii(model, shape)
        radii = focal * plain * (1 + radtan[0] * plain**2 + radtan[1] * plain**4)
        inside = np.logical_and.accumulate((np.diff(radii, prepend=0) > 0) & (radii < corner))
    powers = _ANGLES[inside, None] ** np.arange(1, 11, 2)
    if len(powers) > 2 * powers.shape[1]:
        fitted = np.linalg.lstsq(powers, radii[inside], rcond=None)[0]
        # The fisheye model has no tangential part, which moves a point by at most this much.
        tangential = 3 * focal * np.hypot(*radtan[2:]) * plain[inside] ** 2
        if fitted[0] > 0 and (np.abs(powers @ fitted - radii[inside]) + tangential).max() < _TOLERANCE:
            return float(fitted[0] / focal), fitted[1:] / fitted[0]
    raise Flaw(f"has a lens of the model {model!r} that no fisheye matches to a pixel, and needs pinhole-equi")


def _radii(model: str, shape: Floats) -> Floats:
    """The distance from the centre at each angle, in focal lengths."""
    x, z = np.sin(_ANGLES), np.cos(_ANGLES)
    if model == "omni":
        return x / (z + shape[0])
    if model == "ds":
        xi, alpha = shape
        return x / (alpha * np.hypot(x, xi + z) + (1 - alpha) * (xi + z))
    if model == "eucm":
        alpha, beta = shape
        return x / (alpha * np.sqrt(beta * x**2 + z**2) + (1 - alpha) * z)
    return np.arctan(2 * x / z * np.tan(shape[0] / 2)) / shape[0]
