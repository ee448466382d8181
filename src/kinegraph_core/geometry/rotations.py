"""Rotation vectors (..., 3), unit quaternions (..., 4) with the scalar last, and matrices.

These repeat a part of scipy's `Rotation`. scipy is faster by some microseconds a call, but importing it would add over
half a second to the start of every run (benchmarks/own_code.py). Code that not every run needs uses scipy.
"""

import numpy as np

from kinegraph_core.arrays import Floats

_TINY = 1e-30
INVERSE = np.array([-1.0, -1.0, -1.0, 1.0])
"""Multiplying a unit quaternion by this, element by element, gives its inverse."""


def quaternions_of(vectors: Floats) -> Floats:
    vectors = np.asarray(vectors, float)
    angles = np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True)) + _TINY
    return np.concatenate([vectors * (np.sin(angles / 2) / angles), np.cos(angles / 2)], axis=-1)


def vectors_of(quaternions: Floats) -> Floats:
    """The rotation vectors of unit quaternions, with angles of at most pi."""
    axes, scalars = quaternions[..., :3], quaternions[..., 3:]
    sines = np.sqrt((axes * axes).sum(axis=-1, keepdims=True)) + _TINY
    return axes * np.copysign(2 * np.arctan2(sines, np.abs(scalars)) / sines, scalars)


def product(second: Floats, first: Floats) -> Floats:
    """The quaternions that turn by `first` and then by `second`."""
    (a, b, c, d), (x, y, z, w) = np.moveaxis(second, -1, 0), np.moveaxis(first, -1, 0)
    axis = d * x + a * w + b * z - c * y, d * y + b * w + c * x - a * z, d * z + c * w + a * y - b * x
    return np.stack([*axis, d * w - a * x - b * y - c * z], axis=-1)


def matrices_of(vectors: Floats) -> Floats:
    x, y, z, w = np.moveaxis(quaternions_of(vectors), -1, 0)
    halves = (
        *(0.5 - y * y - z * z, x * y - z * w, x * z + y * w),
        *(x * y + z * w, 0.5 - x * x - z * z, y * z - x * w),
        *(x * z - y * w, y * z + x * w, 0.5 - x * x - y * y),
    )
    return 2 * np.stack(halves, axis=-1).reshape(*x.shape, 3, 3)
