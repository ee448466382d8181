"""The preview's tile of a retargeted robot."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.hulls import outline_of

RobotParts = Callable[[int], list[Floats]]
"""Gives a robot's convex parts in the world for the result with this index; none where it has no state."""

_METAL = np.array([215.0, 200.0, 185.0])
# The furthest part has this share of the nearest one's brightness, and an edge this share of its part's.
_FAR, _EDGE = 0.65, 0.55


def paint_parts(image: Image, camera: Camera, parts: Sequence[Floats]) -> None:
    """Paint convex parts in place, the furthest first."""
    depths = np.array([part.mean(axis=0) @ camera.rotation[2] for part in parts])
    for index in np.argsort(-depths):
        if (outline := outline_of(camera, parts[index])) is not None:
            colour = _METAL * np.interp(depths[index], (depths.min(), depths.max()), (1.0, _FAR))
            cv2.fillConvexPoly(image, outline, colour.tolist(), cv2.LINE_AA)
            cv2.polylines(image, [outline], True, (_EDGE * colour).tolist(), 1, cv2.LINE_AA)
