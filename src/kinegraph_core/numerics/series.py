"""Values over time, with a row for each moment."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kinegraph_core.arrays import Floats


def interpolated(times: Floats, known_times: Floats, rows: Floats) -> Floats:
    """(times, columns): linear between the known rows, and constant beyond them."""
    return np.column_stack([np.interp(times, known_times, column) for column in rows.T])


def smoothed_path(path: Floats, width: float) -> Floats:
    """A Gaussian filter, `width` rows wide, that keeps the speed at the path's ends."""
    reach = int(4 * width) + 1
    padded = np.pad(path, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, width, axis=0)[reach:-reach]
