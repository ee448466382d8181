"""Interpolation and smoothing of time series, which have one row for each sample."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kinegraph_core.arrays import Floats


def interpolated(times: Floats, known_times: Floats, rows: Floats) -> Floats:
    """(times, columns): linear between the known rows, and constant beyond them."""
    return np.column_stack([np.interp(times, known_times, column) for column in rows.T])


def smoothed_path(path: Floats, width: float) -> Floats:
    """Smooth with a Gaussian whose sigma is `width` rows. Odd reflection preserves the velocity at both ends."""
    reach = int(4 * width) + 1
    padded = np.pad(path, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, width, axis=0)[reach:-reach]
