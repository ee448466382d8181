"""ArUco markers, through whichever of its two interfaces OpenCV has. They changed in 4.7."""

from functools import cache
from typing import Any

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.errors import KinegraphError

# Each of OpenCV's smaller dictionaries is the start of one of these.
DICTIONARIES = (
    *(f"DICT_{bits}X{bits}_1000" for bits in (4, 5, 6, 7)),
    *("DICT_ARUCO_ORIGINAL", "DICT_APRILTAG_36h11", "DICT_APRILTAG_25h9", "DICT_APRILTAG_16h5"),
)

Markers = dict[int, Floats]
"""By id, the (4, 2) pixels of the corners."""


def _module() -> Any:
    if not hasattr(cv2, "aruco"):
        raise KinegraphError("This OpenCV has no aruco module. Run `pip install 'opencv-python-headless>=4.7'`.")
    return cv2.aruco


@cache
def _dictionary(name: str) -> Any:
    return _module().getPredefinedDictionary(getattr(_module(), name))


def marker_cells(dictionary: str, marker: int) -> Image:
    """A marker with its border, one pixel to a cell."""
    aruco, codes = _module(), _dictionary(dictionary)
    draw = aruco.generateImageMarker if hasattr(aruco, "generateImageMarker") else aruco.drawMarker
    return draw(codes, marker, codes.markerSize + 2)


def find_markers(grey: Image, dictionary: str, *, inverted: bool = False, mirrored: bool = False) -> Markers:
    """The markers in an image. With `mirrored`, those on the back of a board that is printed on both sides."""
    aruco, codes = _module(), _dictionary(dictionary)
    grey = cv2.bitwise_not(grey) if inverted else grey
    grey = cv2.flip(grey, 1) if mirrored else grey
    modern = hasattr(aruco, "ArucoDetector")
    options = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
    # By default, a marker that nearly fills its square is dropped in favour of the square's outline.
    options.minMarkerDistanceRate = 0.03
    if modern:
        corners, ids, _ = aruco.ArucoDetector(codes, options).detectMarkers(grey)
    else:
        corners, ids, _ = aruco.detectMarkers(grey, codes, parameters=options)
    found = {}
    for marker, quad in zip([] if ids is None else np.ravel(ids), corners, strict=True):
        pixels = np.array(quad, dtype=float).reshape(4, 2)
        found[int(marker)] = pixels * (-1, 1) + (grey.shape[1] - 1, 0) if mirrored else pixels
    return found
