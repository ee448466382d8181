"""The 3D shape context: around each basis voxel, a histogram of where the surface lies, aligned with the world."""

from functools import cache
from itertools import product

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.runtime.compiled import kernel, leaf
from pose_estimator.voxels.hull import SIDE, VOXELS_PER_HEIGHT, Hull

RADII, ELEVATIONS, AZIMUTHS = 4, 5, 10
BINS = RADII * ELEVATIONS * AZIMUTHS
# The paper's support, in voxels: from two of them to a third of the height.
_NEAREST, _FARTHEST = 2, VOXELS_PER_HEIGHT // 3
_SPAN = 2 * _FARTHEST + 1
# A voxel votes for up to eight bins; the strongest of them are kept.
_VOTES = 4
_BASIS_SPACING = 4


@cache
def vote_table() -> tuple[Ints, Floats]:
    """For each offset in the support's cube, the bins that it votes for, and the votes' weights."""
    x, y, z = (np.argwhere(np.ones((_SPAN,) * 3)) - _FARTHEST).T
    radius = np.sqrt(x * x + y * y + z * z) + 1e-9
    places = (
        RADII * np.log(radius / _NEAREST) / np.log(_FARTHEST / _NEAREST) - 0.5,
        ELEVATIONS * np.arccos(z / radius) / np.pi - 0.5,
        AZIMUTHS * np.arctan2(y, x) / (2 * np.pi),
    )
    shells = np.diff(np.geomspace(_NEAREST, _FARTHEST, RADII + 1) ** 3)
    bands = -np.diff(np.cos(np.linspace(0, np.pi, ELEVATIONS + 1)))
    bins, weights = [], []
    for steps in product((0, 1), repeat=3):
        r, e, a = (np.floor(place).astype(int) + step for place, step in zip(places, steps, strict=True))
        share = np.prod([1 - np.abs(place - at) for place, at in zip(places, (r, e, a), strict=True)], axis=0)
        r, e = r.clip(0, RADII - 1), e.clip(0, ELEVATIONS - 1)
        bins.append((r * ELEVATIONS + e) * AZIMUTHS + a % AZIMUTHS)
        weights.append(share / np.cbrt(shells[r] * bands[e]) * (radius >= _NEAREST))
    strongest = np.argsort(weights, axis=0)[-_VOTES:]
    kept = (np.take_along_axis(np.array(part), strongest, 0).T for part in (bins, weights))
    return next(kept).astype(np.uint8, order="C"), next(kept).astype(np.float32, order="C")


@kernel
def _surface_and_basis(cells: Ints, spacing: int) -> tuple[Ints, Ints]:
    """The voxels with an empty neighbour; and of those, the most central in each cube of `spacing`."""
    full = np.zeros((SIDE + 2, SIDE + 2, SIDE + 2), np.uint8)
    for n in range(len(cells)):
        full[cells[n, 0] + 1, cells[n, 1] + 1, cells[n, 2] + 1] = 1
    cubes = SIDE // spacing + 1
    surface, basis, count, bases = np.empty_like(cells), np.empty_like(cells), 0, 0
    slots, offsets = np.zeros((cubes, cubes, cubes), np.int32), np.empty(len(cells))
    for n in range(len(cells)):
        i, j, k = cells[n, 0] + 1, cells[n, 1] + 1, cells[n, 2] + 1
        if (
            full[i - 1, j, k]
            & full[i + 1, j, k]
            & full[i, j - 1, k]
            & full[i, j + 1, k]
            & full[i, j, k - 1]
            & full[i, j, k + 1]
        ):
            continue
        middle = (spacing - 1) / 2
        offset = (i % spacing - middle) ** 2 + (j % spacing - middle) ** 2 + (k % spacing - middle) ** 2
        slot = slots[i // spacing, j // spacing, k // spacing] - 1
        if slot < 0:
            slot, bases = bases, bases + 1
            slots[i // spacing, j // spacing, k // spacing], offsets[slot] = bases, np.inf
        for axis in range(3):
            surface[count, axis] = cells[n, axis]
            if offset < offsets[slot]:
                basis[slot, axis] = cells[n, axis]
        offsets[slot], count = min(offset, offsets[slot]), count + 1
    return surface[:count], basis[:bases]


@leaf
def _vote(surface: Ints, basis: Ints, bins: Ints, weights: Floats, out: Floats) -> None:
    for b in range(len(basis)):
        histogram = out[b]
        for s in range(len(surface)):
            x, y, z = surface[s, 0] - basis[b, 0], surface[s, 1] - basis[b, 1], surface[s, 2] - basis[b, 2]
            if x * x + y * y + z * z <= _FARTHEST**2:
                offset = np.uint32(((x + _FARTHEST) * _SPAN + y + _FARTHEST) * _SPAN + z + _FARTHEST)
                for vote in range(_VOTES):
                    histogram[bins[offset, vote]] += weights[offset, vote]


def shape_contexts(hull: Hull) -> Floats:
    """(basis voxels, BINS), each of unit length: the square roots of the histograms' shares."""
    surface, basis = _surface_and_basis(hull.cells, _BASIS_SPACING)
    out = np.zeros((len(basis), BINS), np.float32)
    _vote(surface, basis, *vote_table(), out)
    return np.sqrt(out / (out.sum(axis=1, keepdims=True) + 1e-9))
