"""Renders training examples through the user's cameras, with varied builds and the flaws of segmentation."""

import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.geometry.rendering import fill_capsules, project_spheres
from kinegraph_core.runtime.compiled import kernel
from pose_estimator.common.builds import random_build
from pose_estimator.features.crop import CELLS, SIDE, VIEWS, crop_integral

YAW_BINS = 36
YAW_STEP = 2 * np.pi / YAW_BINS
POSITIONS = 5
# The paper's capture region is 2.4 m square. It shrinks to this share of the nearest camera's distance in a small room.
_HALF_REGION, _REGION_SHARE = 1.2, 0.25
# The body's longer side is drawn this many pixels long, a little finer than the window.
_CANVAS = 64
# This many examples share one random body shape.
_BUILD_RUN = 32


def training_positions(rig: Rig) -> Floats:
    """(POSITIONS, 2): the centre of the capture region, then its corners."""
    centre = stage_centre(rig)
    half = min(_HALF_REGION, _REGION_SHARE * min(float(np.linalg.norm(c.position[:2] - centre)) for c in rig))
    return centre + half * np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


@kernel
def _add_mask_errors(mask: Mask, error_draws: Floats) -> None:
    """Add segmentation errors: a hole, as where clothes match the wall, and a blob near the feet, as from a shadow."""
    height, width = mask.shape
    if error_draws[0] < 0.5:
        x, y = int(error_draws[1] * width), int(error_draws[2] * height)
        mask[y : y + 1 + int(5 * error_draws[3]), x : x + 1 + int(5 * error_draws[4])] = 0
    if error_draws[5] < 0.3:
        x, y = int(error_draws[6] * width), max(height - 1 - int(4 * error_draws[7]), 0)
        mask[y : y + 1, x : x + 1 + int(7 * error_draws[8])] = 255


@kernel
def _render(
    packed_cameras: Floats,
    centres: Floats,
    radii: Floats,
    yaws: Floats,
    positions: Floats,
    error_draws: Floats,
    out: Ints,
    at: Floats,
) -> None:
    world, discs = np.empty_like(centres[0]), np.empty((centres.shape[1], 4))
    sums = np.zeros((_CANVAS + 4, _CANVAS + 4))
    for n in range(len(out)):
        cos, sin = np.cos(yaws[n]), np.sin(yaws[n])
        for s in range(len(world)):
            x, y = centres[n, s, 0], centres[n, s, 1]
            world[s, 0], world[s, 1] = positions[n, 0] + cos * x - sin * y, positions[n, 1] + sin * x + cos * y
            world[s, 2] = centres[n, s, 2]
        for view in range(VIEWS):
            project_spheres(packed_cameras[view], world, radii[n], discs)
            left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
            for s in range(len(discs)):
                left, right = min(left, discs[s, 0] - discs[s, 2]), max(right, discs[s, 0] + discs[s, 2])
                top, bottom = min(top, discs[s, 1] - discs[s, 2]), max(bottom, discs[s, 1] + discs[s, 2])
            scale = _CANVAS / max(right - left, bottom - top, 1.0)
            for s in range(len(discs)):
                discs[s, 0], discs[s, 1] = scale * (discs[s, 0] - left), scale * (discs[s, 1] - top)
                discs[s, 2] *= scale
            mask = np.zeros((int(scale * (bottom - top)) + 2, int(scale * (right - left)) + 2), np.uint8)
            fill_capsules(discs, mask)
            _add_mask_errors(mask, error_draws[n, view])
            found = at[n, view]
            crop_integral(mask, sums, out[n, view * SIDE * SIDE : (view + 1) * SIDE * SIDE], found)
            found[0], found[1], found[2] = left + found[0] / scale, top + found[1] / scale, found[2] / scale


def render_examples(rig: Rig, poses: Floats, yaws: Floats, positions: Floats, random: np.random.Generator) -> Ints:
    """Integral images (n, CELLS) of centred poses, turned to `yaws` and stood at `places` (n, 2)."""
    count = len(poses)
    centres, radii = np.empty((count, *STANDARD_BODY.centres.shape)), np.empty((count, len(STANDARD_BODY.radii)))
    for run in np.array_split(random.permutation(count), max(count // _BUILD_RUN, 1)):
        body = random_build(random)
        centres[run], radii[run] = sphere_centres(body, poses[run]), body.radii
    out = np.empty((count, CELLS), np.uint16)
    _render(
        rig.packed, centres, radii, yaws, positions, random.random((count, VIEWS, 9)), out, np.empty((count, VIEWS, 3))
    )
    return out


def rendered_moments(rig: Rig, body: Body, pose: Floats, yaw: float, place: Floats) -> Floats:
    """(VIEWS, 3): the centroids and sigmas, in image pixels, of one centred pose's silhouettes without errors."""
    centres, out, moments = sphere_centres(body, pose[None]), np.empty((1, CELLS), np.uint16), np.empty((1, VIEWS, 3))
    _render(rig.packed, centres, body.radii[None], np.array([yaw]), place[None], np.ones((1, VIEWS, 9)), out, moments)
    return moments[0]
