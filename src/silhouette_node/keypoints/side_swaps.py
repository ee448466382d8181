"""Mends the frames of a clip in which a detector has taken left for right."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.keypoints import HIPS, IS_LEG, OPPOSITE, SHOULDERS, SIDE_SWAPS

# Costs are in lengths of the trunk. To overrule the detector for a second costs as much as a jerk of this size.
_OVERRULING = 1.0
# A joint that jerks by more than this is simply wrong, whichever side it is on.
_LARGEST_JERK = 1.0
# For a second, hips and shoulders that face opposite ways cost this much times the product of their widths.
_TWISTED = 30.0
# Whether each of `SIDE_SWAPS` exchanges the legs, and the upper body.
_LEGS, _UPPER = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])


def mend_side_swaps(people: Sequence[Floats | None], fps: float) -> list[Floats | None]:
    """Exchange the legs, or the sides of the upper body, in the frames where that makes the motion much smoother."""
    frames = np.array([frame for frame, person in enumerate(people) if person is not None])
    if len(frames) < 3:
        return list(people)
    seen = np.array([person for person in people if person is not None])
    trunks = np.linalg.norm(seen[:, SHOULDERS, :2] - seen[:, HIPS, :2], axis=-1)
    if not (trunks > 0).any():
        return list(people)
    # From each joint to its opposite, so that neither the person's travel nor the camera's shake counts.
    apart = (seen[..., :2] - seen[:, OPPOSITE, :2]) / np.median(trunks[trunks > 0])
    twists = np.nan_to_num((apart[:, HIPS[0]] * apart[:, SHOULDERS[0]]).sum(axis=1))
    one_part = _LEGS != _UPPER
    own = (_OVERRULING * (_LEGS + _UPPER) + _TWISTED * np.maximum(twists[:, None] * (2 * one_part - 1), 0)) / fps
    legs, upper = (_jerks(apart[:, part], frames) for part in (IS_LEG, ~IS_LEG))
    rows = np.arange(len(legs))
    jerks = legs[np.ix_(rows, _LEGS, _LEGS, _LEGS)] + upper[np.ix_(rows, _UPPER, _UPPER, _UPPER)]
    readings = _cheapest(own, jerks)
    mended = {frame: person[SIDE_SWAPS[way]] for frame, person, way in zip(frames, seen, readings, strict=True)}
    return [mended.get(frame) for frame in range(len(people))]


def _jerks(apart: Floats, frames: Ints) -> Floats:
    """(rows - 2, 2, 2, 2): the mean acceleration over three rows, with each as it is or swapped."""
    signs, steps = (1, -1), np.diff(frames)[:, None, None]
    share = steps[1:] / (steps[1:] + steps[:-1])
    jerks = np.empty((len(apart) - 2, 2, 2, 2))
    for a, b, c in np.ndindex(2, 2, 2):
        between = share * signs[a] * apart[:-2] + (1 - share) * signs[c] * apart[2:]
        misses = np.minimum(np.linalg.norm(between - signs[b] * apart[1:-1], axis=-1), _LARGEST_JERK)
        jerks[:, a, b, c] = np.nansum(misses, axis=1) / np.maximum(np.isfinite(misses).sum(axis=1), 1)
    # Across a gap, little is known of the motion.
    return jerks / (steps[1:] * steps[:-1])[..., None]


def _cheapest(own: Floats, jerks: Floats) -> list[int]:
    """Each row's reading on the shortest path, whose states are the readings of two successive rows."""
    costs, origins = own[0, :, None] + own[1], []
    for jerk, latest in zip(jerks, own[2:], strict=True):
        totals = costs[..., None] + jerk + latest
        costs = totals.min(axis=0)
        origins.append(totals.argmin(axis=0))
    path = [int(state) for state in np.unravel_index(costs.argmin(), costs.shape)][::-1]
    for origin in reversed(origins):
        path.append(origin[path[-1], path[-2]])
    return path[::-1]
