"""The height of the floor under the feet."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body


def sole_heights(points: Floats, body: Body) -> Floats:
    """The height of the floor that each point would stand on. Ankles and toes alternate in `points` (..., n, 3)."""
    return points[..., 2] - np.array((body["ankle_height"], 0.0) * (points.shape[-2] // 2))
