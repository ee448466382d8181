"""Turns vectors about the world's vertical."""

import numpy as np

from kinegraph_core.arrays import Floats


def about_z(vectors: Floats, angle: Floats | float) -> Floats:
    """Vectors (..., 3), turned anticlockwise by an angle that broadcasts to (...)."""
    level, out = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angle), np.array(vectors, dtype=float)
    out[..., 0], out[..., 1] = level.real, level.imag
    return out
