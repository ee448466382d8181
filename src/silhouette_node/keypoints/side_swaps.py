"""Mends the frames of a clip in which a detector has taken left for right."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.keypoints import HIPS, IS_LEG, KEYPOINTS, OPPOSITE, SHOULDERS

# Costs are in lengths of the trunk. To overrule the detector for a second costs as much as a jerk of this size.
_OVERRULING = 1.0
# A joint that jerks by more than this is simply wrong, whichever side it is on.
_LARGEST_JERK = 1.0


def mend_side_swaps(people: Sequence[Floats | None], fps: float) -> list[Floats | None]:
    """Exchange the legs, or the sides of the upper body, in the frames where that makes the motion much smoother."""
    frames = np.array([frame for frame, person in enumerate(people) if person is not None])
    if len(frames) < 3:
        return list(people)
    seen = np.array([person for person in people if person is not None])
    trunks = np.linalg.norm(seen[:, SHOULDERS, :2] - seen[:, HIPS, :2], axis=-1)
    if not (trunks > 0).any():
        return list(people)
    trunk = np.median(trunks[trunks > 0])
    for part in (IS_LEG, ~IS_LEG):
        order = np.where(part, OPPOSITE, np.arange(KEYPOINTS))
        # Between the sides, so that neither the person's travel nor the camera's shake counts.
        apart = (seen[:, part, :2] - seen[:, order][:, part, :2]) / (2 * trunk)
        swapped = _swapped(apart, frames, _OVERRULING / fps)
        seen[swapped] = seen[swapped][:, order]
    mended = dict(zip(frames.tolist(), seen, strict=True))
    return [mended.get(frame) for frame in range(len(people))]


def _swapped(apart: Floats, frames: Floats, overruling: float) -> list[int]:
    """The rows to negate for the least acceleration: a shortest path whose states are two successive rows' signs."""
    signs = np.array([1.0, -1.0])
    steps = np.diff(frames)[:, None, None]
    share = steps[1:] / (steps[1:] + steps[:-1])
    jerks = np.empty((len(apart) - 2, 2, 2, 2))
    for a, b, c in np.ndindex(2, 2, 2):
        between = share * signs[a] * apart[:-2] + (1 - share) * signs[c] * apart[2:]
        misses = np.minimum(2 * np.linalg.norm(between - signs[b] * apart[1:-1], axis=-1), _LARGEST_JERK)
        jerks[:, a, b, c] = np.nansum(misses, axis=1) / np.maximum(np.isfinite(misses).sum(axis=1), 1)
    # Across a gap, little is known of the motion.
    jerks /= (steps[1:] * steps[:-1])[..., None] ** 2
    own = np.array([0.0, overruling])
    costs, origins = own[:, None] + own, []
    for jerk in jerks:
        totals = costs[..., None] + jerk + own
        costs = totals.min(axis=0)
        origins.append(totals.argmin(axis=0))
    path = [int(state) for state in np.unravel_index(costs.argmin(), costs.shape)][::-1]
    for origin in reversed(origins):
        path.append(origin[path[-1], path[-2]])
    return np.flatnonzero(path[::-1]).tolist()
