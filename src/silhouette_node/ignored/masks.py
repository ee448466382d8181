"""How a mask of ignored pixels enters segmentation. Needs no ROS."""

from collections.abc import Sequence

import cv2
import numpy as np

from kinegraph_core.arrays import Image, Mask
from kinegraph_core.formats.rig_file import Box
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.hulls import box_corners, fill_hulls
from kinegraph_core.images import ImageLike
from silhouette_node.background.model import Background
from silhouette_node.background.subtraction import measure_exposure

# A hidden limb reaches no further from the silhouette than this share of its longer side.
_REACH = 0.5


def box_mask(camera: Camera, in_image: Sequence[Box], in_world: Sequence[Box]) -> Mask | None:
    """None if there is no box."""
    if not (in_image or in_world):
        return None
    mask = np.zeros(camera.size[::-1], np.uint8)
    for left, top, right, bottom in np.maximum(np.reshape(in_image, (-1, 4)), 0).round().astype(int):
        mask[top:bottom, left:right] = 255
    fill_hulls(mask, camera, map(box_corners, in_world))
    return mask


def painted_over(image: ImageLike, ignored: Mask, background: Background) -> Image:
    """The image with the empty scene in the ignored pixels, so that background subtraction finds nothing there."""
    out, (x, y, width, height) = np.array(image), cv2.boundingRect(ignored)
    if width:
        box, gain = (slice(y, y + height), slice(x, x + width)), measure_exposure(image, background).gain
        empty = cv2.multiply(background.image(ignored.shape[::-1])[box], (*gain.tolist(), 1.0))
        out[box] = cv2.copyTo(empty, ignored[box], out[box].copy())
    return out


def with_unknown(silhouette: Silhouette, ignored: Mask) -> Silhouette | None:
    """The silhouette without the ignored pixels. Those near it are unknown, since they may hide a limb."""
    (rows, columns), margin = silhouette.box, round(_REACH * max(silhouette.mask.shape))
    top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
    unknown = cv2.compare(ignored[top : rows.stop + margin, left : columns.stop + margin], 0, cv2.CMP_GT)  # type: ignore[call-overload]
    if not cv2.countNonZero(unknown):
        return silhouette
    own = slice(rows.start - top, rows.stop - top), slice(columns.start - left, columns.stop - left)
    mask = np.zeros_like(unknown)
    mask[own] = silhouette.mask & ~unknown[own]
    if silhouette.unknown is not None:
        unknown[own] |= silhouette.unknown
    return Silhouette.from_mask(mask, left, top, unknown)
