"""Shaded bodies and their shadows on the floor, painted into an image."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES, Body
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rendering import render_surface
from viz.preview.overlay import SIDE_COLOURS

TOWARDS_LIGHT = np.array([0.35, 0.25, 0.9]) / np.linalg.norm([0.35, 0.25, 0.9])
# The strengths of the ambient light, the key light above, and the fill light at the camera.
_AMBIENT, _KEY_LIGHT, _FILL_LIGHT = 0.42, 0.38, 0.36
# The fraction of the floor's light that a shadow takes away.
_SHADOW_DEPTH = 0.28
# The width of a shadow's soft edge, as a fraction of the image's height.
_PENUMBRA = 0.005

PERFORMER_COLOURS = np.array([SIDE_COLOURS.get(part.partition("_")[0], (230,) * 3) for part in CAPSULE_PARTS], float)
"""For `Figure.colours`: as the overlay's bones."""

_ANGLES = np.linspace(0.0, 2 * np.pi, 10, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros_like(_ANGLES)])


@dataclass(frozen=True, eq=False)
class Figure:
    """A posed body and its colours."""

    body: Body
    pose: Floats
    colours: Floats
    """(capsules, 3), in BGR order from 0 to 255."""


def paint_figures(image: Image, camera: Camera, figures: Sequence[Figure]) -> None:
    """Paint the figures and their shadows in place. Nearer parts hide farther ones."""
    for figure in figures:
        _paint_shadow(image, camera, figure)
    depth = np.full(image.shape[:2], np.inf, np.float32)
    for figure in figures:
        surface = render_surface(camera, figure.body, figure.pose)
        nearest = surface.depth < depth[surface.box]
        normals = surface.normals[nearest]
        key = np.maximum(normals @ (camera.rotation @ TOWARDS_LIGHT), 0.0)
        light = _AMBIENT + _KEY_LIGHT * key - _FILL_LIGHT * normals[:, 2]
        image[surface.box][nearest] = np.minimum(figure.colours[surface.capsules[nearest]] * light[:, None], 255)
        depth[surface.box][nearest] = surface.depth[nearest]


def _paint_shadow(image: Image, camera: Camera, figure: Figure) -> None:
    centres = sphere_centres(figure.body, figure.pose)
    on_floor = centres - centres[:, 2:] * TOWARDS_LIGHT / TOWARDS_LIGHT[2]
    rims = camera.project(on_floor[:, None] + figure.body.radii[:, None, None] * _CIRCLE)
    if not np.isfinite(rims).all():
        return
    blur = _PENUMBRA * camera.size[1]
    left, top = np.clip(rims.min(axis=(0, 1)) - 3 * blur, 0, camera.size).astype(int)
    right, bottom = np.clip(rims.max(axis=(0, 1)) + 3 * blur, 0, camera.size).astype(int)
    if right <= left or bottom <= top:
        return
    shadow = np.zeros((bottom - top, right - left), np.uint8)
    for outline in np.rint(rims[CAPSULES] - (left, top)).astype(np.int32):
        cv2.fillConvexPoly(shadow, cv2.convexHull(outline.reshape(-1, 2)), (255,))
    kept = 1 - cv2.GaussianBlur(shadow, (0, 0), blur) * np.float32(_SHADOW_DEPTH / 255)
    image[top:bottom, left:right] = image[top:bottom, left:right] * kept[..., None] + 0.5
