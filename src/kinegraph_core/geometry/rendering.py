"""Draws the body through a camera: as a silhouette, or as a surface with depth."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import CAPSULES, Body
from kinegraph_core.geometry.camera import NEAR_PLANE, Camera, distort, to_camera
from kinegraph_core.runtime.compiled import kernel, leaf


@kernel
def project_spheres(packed_camera: Floats, centres: Floats, radii: Floats, discs: Floats) -> None:
    """Fill `discs` (spheres, 4) with each sphere's pixel, radius in pixels and depth; radius 0 behind the camera."""
    for s in range(len(centres)):
        x, y, z = to_camera(packed_camera, centres[s, 0], centres[s, 1], centres[s, 2])
        if z > NEAR_PLANE + radii[s]:
            u, v = distort(packed_camera, x / z, y / z)
            edge_u, edge_v = distort(packed_camera, (x + 0.7071 * radii[s]) / z, (y + 0.7071 * radii[s]) / z)
            discs[s, 0], discs[s, 1], discs[s, 2] = u, v, np.sqrt((edge_u - u) ** 2 + (edge_v - v) ** 2)
        else:
            discs[s, 0], discs[s, 1], discs[s, 2] = 0.0, 0.0, 0.0
        discs[s, 3] = z


@leaf
def capsule_spans(discs: Floats, capsule: int, left: Floats, right: Floats) -> tuple[int, int]:
    """Where a capsule's outline crosses each pixel row.

    Returns the rows `first` to `last` (exclusive) in which `left` and `right` were filled.
    """
    a, b = CAPSULES[capsule, 0], CAPSULES[capsule, 1]
    xa, ya, ra, xb, yb, rb = discs[a, 0], discs[a, 1], discs[a, 2], discs[b, 0], discs[b, 1], discs[b, 2]
    if not (ra > 0 and rb > 0):
        return 0, 0
    first = int(min(max(np.ceil(min(ya - ra, yb - rb)), 0), len(left)))
    last = int(min(max(np.floor(max(ya + ra, yb + rb)) + 1, 0), len(left)))
    for row in range(first, last):
        in_a, in_b = ra * ra - (row - ya) ** 2, rb * rb - (row - yb) ** 2
        half_a, half_b = np.sqrt(in_a) if in_a >= 0 else -1e9, np.sqrt(in_b) if in_b >= 0 else -1e9
        left[row], right[row] = min(xa - half_a, xb - half_b), max(xa + half_a, xb + half_b)
    dx, dy = xb - xa, yb - ya
    length2 = dx * dx + dy * dy
    if length2 > (ra - rb) ** 2 + 1e-9:
        tangent = np.sqrt(length2 - (ra - rb) ** 2)
        for side in (-1.0, 1.0):
            nx, ny = ((ra - rb) * dx - side * tangent * dy) / length2, ((ra - rb) * dy + side * tangent * dx) / length2
            x0, y0, x1, y1 = xa + ra * nx, ya + ra * ny, xb + rb * nx, yb + rb * ny
            if abs(y1 - y0) > 1e-9:
                slope = (x1 - x0) / (y1 - y0)
                for row in range(max(int(np.ceil(min(y0, y1))), first), min(int(np.floor(max(y0, y1))) + 1, last)):
                    x = x0 + slope * (row - y0)
                    left[row], right[row] = min(left[row], x), max(right[row], x)
    return first, last


@kernel
def fill_capsules(discs: Floats, mask: Mask) -> None:
    """Set every pixel of `mask` that the projected body covers to 255."""
    height, width = mask.shape
    left, right = np.empty(height), np.empty(height)
    for capsule in range(len(CAPSULES)):
        first, last = capsule_spans(discs, capsule, left, right)
        for row in range(first, last):
            start, end = max(np.ceil(left[row]), 0.0), min(np.floor(right[row]) + 1.0, width)
            for column in range(np.uint64(start), np.uint64(max(end, 0.0))):
                mask[np.uint64(row), column] = 255


@kernel
def fill_surface(discs: Floats, radii: Floats, capsules: Ints, depth: Floats, along: Floats, normals: Floats) -> None:
    """Depth-buffer the projected body into the arrays of a `Surface`."""
    height, width = depth.shape
    left, right = np.empty(height), np.empty(height)
    for capsule in range(len(CAPSULES)):
        a, b = CAPSULES[capsule, 0], CAPSULES[capsule, 1]
        dx, dy = discs[b, 0] - discs[a, 0], discs[b, 1] - discs[a, 1]
        length2 = dx * dx + dy * dy + 1e-9
        first, last = capsule_spans(discs, capsule, left, right)
        for row in range(first, last):
            for column in range(max(int(np.ceil(left[row])), 0), min(int(np.floor(right[row])) + 1, width)):
                px, py = column - discs[a, 0], row - discs[a, 1]
                t = min(max((px * dx + py * dy) / length2, 0.0), 1.0)
                radius = discs[a, 2] + t * (discs[b, 2] - discs[a, 2])
                nx, ny = (px - t * dx) / radius, (py - t * dy) / radius
                nz = np.sqrt(max(1.0 - nx * nx - ny * ny, 0.0))
                z = discs[a, 3] + t * (discs[b, 3] - discs[a, 3]) - nz * (radii[a] + t * (radii[b] - radii[a]))
                if z < depth[row, column]:
                    depth[row, column], capsules[row, column], along[row, column] = z, capsule, t
                    normals[row, column, 0], normals[row, column, 1], normals[row, column, 2] = nx, ny, -nz


@dataclass(frozen=True, eq=False)
class Surface:
    """The body's visible surface within a box of the image, whose top left pixel is (`left`, `top`)."""

    left: int
    top: int
    capsules: Ints
    """(height, width): the capsule that each pixel shows, or -1."""
    depth: Floats
    """In metres; infinite off the body."""
    along: Floats
    """From 0 at the capsule's first sphere to 1 at its second."""
    normals: Floats
    """(height, width, 3), in the camera's frame."""

    @property
    def box(self) -> tuple[slice, slice]:
        """Indexes the same pixels in the whole image."""
        height, width = self.depth.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)


def project_body(camera: Camera, body: Body, pose: Floats) -> Floats:
    """(spheres, 4): each sphere's pixel, radius in pixels and depth."""
    discs = np.empty((len(body.radii), 4))
    project_spheres(camera.packed, sphere_centres(body, pose), body.radii, discs)
    return discs


def render_silhouette(camera: Camera, body: Body, pose: Floats) -> Mask:
    """The body's silhouette, at the camera's size."""
    mask = np.zeros(camera.size[::-1], np.uint8)
    fill_capsules(project_body(camera, body, pose), mask)
    return mask


def render_surface(camera: Camera, body: Body, pose: Floats) -> Surface:
    """What is needed to shade the body, or to tell which part a pixel shows. Empty when it is out of view."""
    discs = project_body(camera, body, pose)
    seen = discs[discs[:, 2] > 0]
    low = np.clip((seen[:, :2] - seen[:, 2:3]).min(axis=0, initial=np.inf), 0, camera.size).astype(int)
    high = np.clip((seen[:, :2] + seen[:, 2:3]).max(axis=0, initial=0) + 1, low, camera.size).astype(int)
    discs[:, :2] -= low
    return surface_of(discs, body.radii, (int(high[1] - low[1]), int(high[0] - low[0])), int(low[0]), int(low[1]))


def surface_of(discs: Floats, radii: Floats, shape: tuple[int, ...], left: int = 0, top: int = 0) -> Surface:
    """The surface in a box of `shape` (height, width), from spheres that are projected into that box."""
    capsules, depth = np.full(shape, -1, np.int8), np.full(shape, np.inf, np.float32)
    along, normals = np.zeros(shape, np.float32), np.zeros((*shape, 3), np.float32)
    fill_surface(discs, radii, capsules, depth, along, normals)
    return Surface(left, top, capsules, depth, along, normals)
