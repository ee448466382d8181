"""Shape from silhouettes: the voxels that every camera sees inside the performer."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Rig, distort, to_camera
from kinegraph_core.runtime.compiled import leaf

VOXELS_PER_HEIGHT = 60
SIDE = 96
"""The grid is a cube of this many voxels about the performer's centre."""
_BLOCK = 4
_HOLE, _SOLID = 1, 2


@dataclass(frozen=True, eq=False)
class Hull:
    cells: Ints
    """(voxels, 3): places in the grid."""
    corner: Floats
    """The centre of the grid's first voxel, world frame."""
    size: float
    """A voxel's edge, in metres."""

    @property
    def points(self) -> Floats:
        return self.corner + self.size * self.cells


@leaf
def _pixel(packed_camera: Floats, x: float, y: float, z: float) -> tuple[float, float, float]:
    a, b, depth = to_camera(packed_camera, x, y, z)
    u, v = distort(packed_camera, a / depth, b / depth) if depth > 0.05 else (-1e6, -1e6)
    return u + 0.5, v + 0.5, depth


@leaf
def _keep_blocks(
    packed_camera: Floats, box: Ints, sums: Ints, corner: Floats, size: float, blocks: Ints, votes: Ints
) -> int:
    """Keep, at the front, the blocks that may touch the silhouette or that are out of the image."""
    kept, middle = 0, (_BLOCK - 1) / 2
    for n in range(len(blocks)):
        i, j, k = blocks[n, 0], blocks[n, 1], blocks[n, 2]
        u, v, depth = _pixel(
            packed_camera,
            corner[0] + size * (i + middle),
            corner[1] + size * (j + middle),
            corner[2] + size * (k + middle),
        )
        seen = 0 <= u < box[2] and 0 <= v < box[3]
        if seen:
            reach = 0.8 * _BLOCK * size * packed_camera[12] / depth
            left, right = (
                int(min(max(u - box[0] - reach, 0), sums.shape[1] - 1)),
                int(min(max(u - box[0] + reach + 1, 0), sums.shape[1] - 1)),
            )
            top, bottom = (
                int(min(max(v - box[1] - reach, 0), sums.shape[0] - 1)),
                int(min(max(v - box[1] + reach + 1, 0), sums.shape[0] - 1)),
            )
            if sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left] == 0:
                continue
        blocks[kept, 0], blocks[kept, 1], blocks[kept, 2], votes[kept] = i, j, k, votes[n] + seen
        kept += 1
    return kept


@leaf
def _keep_voxels(
    packed_camera: Floats, box: Ints, mask: Mask, corner: Floats, size: float, cells: Ints, holes: Ints
) -> int:
    """Keep, at the front, the voxels inside the silhouette. One view's hole is forgiven, as holes are often errors."""
    kept = 0
    for n in range(len(cells)):
        i, j, k, own = cells[n, 0], cells[n, 1], cells[n, 2], holes[n]
        u, v, _ = _pixel(packed_camera, corner[0] + size * i, corner[1] + size * j, corner[2] + size * k)
        if 0 <= u < box[2] and 0 <= v < box[3]:
            column, row = int(u) - box[0], int(v) - box[1]
            value = mask[row, column] if 0 <= row < mask.shape[0] and 0 <= column < mask.shape[1] else 0
            own += value == _HOLE
            if value == 0 or own > 1:
                continue
        cells[kept, 0], cells[kept, 1], cells[kept, 2], holes[kept] = i, j, k, own
        kept += 1
    return kept


_BLOCKS = np.argwhere(np.ones((SIDE // _BLOCK,) * 3)).astype(np.int16, order="C") * _BLOCK
_WITHIN = np.argwhere(np.ones((_BLOCK,) * 3)).astype(np.int16)


def _with_holes_marked(mask: Mask) -> Mask:
    solid = (mask > 127).view(np.uint8)
    filled = np.zeros_like(solid)
    cv2.drawContours(filled, cv2.findContours(solid, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], -1, (_HOLE,), -1)
    return filled + (_SOLID - _HOLE) * solid


def carve(rig: Rig, silhouettes: Sequence[Silhouette | None], centre: Floats, height: float) -> Hull:
    """Carve the visual hull around `centre`. A camera carves nothing without a silhouette, or outside its image."""
    size = height / VOXELS_PER_HEIGHT
    corner, blocks, votes = centre - size * (SIDE - 1) / 2, _BLOCKS.copy(), np.zeros(len(_BLOCKS), np.int16)
    views = [
        (camera.packed, np.array([seen.left, seen.top, *camera.size]), _with_holes_marked(seen.mask))
        for camera, seen in zip(rig, silhouettes, strict=True)
        if seen is not None
    ]
    for packed_camera, box, mask in views:
        blocks = blocks[: _keep_blocks(packed_camera, box, cv2.integral(mask), corner, size, blocks, votes)]
    cells = np.ascontiguousarray((blocks[2 * votes[: len(blocks)] > len(views), None] + _WITHIN).reshape(-1, 3))
    holes = np.zeros(len(cells), np.int16)
    for packed_camera, box, mask in views:
        cells = cells[: _keep_voxels(packed_camera, box, mask, corner, size, cells, holes)]
    return Hull(cells, corner, size)
