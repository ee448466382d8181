"""Turns a person's rows of results into what an animation file needs: one body, and poses at a steady rate."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import SkeletonFrame

# A frame set stands for a frame of a steady rate that is less than this many frames from it.
_NEAREST_FRAME = 0.75

Poses = Sequence[Floats | None]


def body_of(rows: Sequence[SkeletonFrame | None]) -> Body:
    """The last measured body of the person who has the most rows."""
    ((person, _),) = Counter(row.person for row in rows if row).most_common(1)
    return next(row.body for row in reversed(rows) if row and row.person == person)


def at_even_rate(times: Sequence[float], poses: Poses, fps: float) -> Floats:
    """(frames, POSE_SIZE) at a constant rate, NaN where unknown, so that dropped frames do not shorten the motion."""
    ticks = np.subtract(times, times[0]) * fps
    known = [index for index, pose in enumerate(poses) if pose is not None]
    out = np.full((round(ticks[-1]) + 1, POSE_SIZE), np.nan)
    nearest = np.rint(np.interp(np.arange(len(out)), ticks, np.arange(len(ticks)))).astype(int)
    for frame, index in enumerate(nearest):
        if poses[index] is not None and abs(ticks[index] - frame) < _NEAREST_FRAME:
            out[frame] = poses[index]
    if np.isnan(out).all():
        out[round(ticks[known[0]])] = poses[known[0]]
    return out
