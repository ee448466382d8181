"""Corrects the frames of a clip in which a detector has swapped left and right."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.keypoints import HIPS, IS_LEG, MISSING, OPPOSITE, SHOULDERS, SIDE_SWAPS

# Costs are in trunk lengths. Overruling the detector for one second costs as much as a jerk of this size. The cost is
# lower for the legs, which detectors often swap as they cross, with hardly a jerk.
_OVERRULING_LEGS, _OVERRULING_UPPER = 0.3, 1.0
# A joint that jerks by more than this is simply wrong, whichever side it is on.
_LARGEST_JERK = 1.0
# Hips and shoulders that face opposite ways cost the first value per second, times the amount by which the product of
# their widths exceeds the second. In a side view, detectors swap the legs and leave the hips alone.
_TWISTED, _NARROW = 30.0, 0.1
# While it changes sides, a detector puts both limbs in between, which looks smooth without any swap. So the path may
# skip frames: at most this many in a row, each at this cost.
_MOST_PASSED, _PASSING = 5, 0.1
# The costs hold at this frame rate and above. Below it, jerks are scaled down by the square of the rate, since true
# motion changes more between frames.
_FPS = 30.0
# In a skipped frame, a pair of joints that is this far from its interpolated position is marked as hidden.
_MAX_DEVIATION = 0.2
# Whether each of `SIDE_SWAPS` exchanges the legs, and the upper body.
_LEGS, _UPPER = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])


def undo_side_swaps(people: Sequence[Floats | None], fps: float) -> list[Floats | None]:
    """Exchange the legs, or the sides of the upper body, in the frames where that makes the motion much smoother."""
    frames = np.array([frame for frame, person in enumerate(people) if person is not None])
    if len(frames) < 3:
        return list(people)
    seen = np.array([person for person in people if person is not None])
    trunks = np.linalg.norm(seen[:, SHOULDERS, :2] - seen[:, HIPS, :2], axis=-1)
    if not (trunks > 0).any():
        return list(people)
    trunk = float(np.median(trunks[trunks > 0]))
    apart = _apart(seen) / trunk
    twists = np.nan_to_num((apart[:, HIPS[0]] * apart[:, SHOULDERS[0]]).sum(axis=1))
    one_part = _LEGS != _UPPER
    overruling = _OVERRULING_LEGS * _LEGS + _OVERRULING_UPPER * _UPPER
    own = (overruling + _TWISTED * np.maximum(twists[:, None] * (2 * one_part - 1) - _NARROW, 0)) / fps
    legs, upper = (min(fps / _FPS, 1) ** 2 * _jerks(apart[:, part], frames) for part in (IS_LEG, ~IS_LEG))
    readings = _cheapest(own, legs, upper)
    for row, way in readings.items():
        seen[row] = seen[row, SIDE_SWAPS[way]]
    for before, after in pairwise(sorted(readings)):
        for row in range(before + 1, after):
            share = (frames[row] - frames[before]) / (frames[after] - frames[before])
            seen[row] = _on_course(seen[row], (1 - share) * seen[before] + share * seen[after], trunk)
    corrected = dict(zip(frames.tolist(), seen, strict=True))
    return [corrected.get(frame) for frame in range(len(people))]


def _apart(keypoints: Floats) -> Floats:
    """From each joint to its opposite, so that neither the person's travel nor the camera's shake counts."""
    return keypoints[..., :2] - keypoints[..., OPPOSITE, :2]


def _on_course(person: Floats, course: Floats, trunk: float) -> Floats:
    """The left-right assignment that is nearest to the interpolated pose, without the joints that are still far from
    it.
    """
    readings = person[SIDE_SWAPS]
    residuals = np.nan_to_num(np.linalg.norm(_apart(readings) - _apart(course), axis=-1)) / trunk
    way = residuals.sum(axis=1).argmin()
    return np.where(residuals[way, :, None] > _MAX_DEVIATION, MISSING, readings[way])


def _jerks(apart: Floats, frames: Ints) -> Floats:
    """(rows, back, ahead, 2, 2, 2): the mean change of velocity at each row, with each of three as it is or swapped.

    The other two lie `back` + 1 rows before it and `ahead` + 1 rows after it. It is 0 where either is missing.
    """
    signs, jerks = (1, -1), np.zeros((len(apart), _MOST_PASSED + 1, _MOST_PASSED + 1, 2, 2, 2))
    for back, ahead in np.ndindex(jerks.shape[1:3]):
        rows = np.arange(back + 1, len(apart) - ahead - 1)
        before, after = rows - back - 1, rows + ahead + 1
        since, until = frames[rows] - frames[before], frames[after] - frames[rows]
        share = (until / (since + until))[:, None, None]
        # Across frames with nobody in them, little is known of the motion.
        weights = (back + ahead + 2) / (2 * since * until)
        for a, c in np.ndindex(2, 2):
            between = share * signs[a] * apart[before] + (1 - share) * signs[c] * apart[after]
            residuals = np.minimum(np.linalg.norm(between - apart[rows], axis=-1), _LARGEST_JERK)
            mean = np.nansum(residuals, axis=1) / np.maximum(np.isfinite(residuals).sum(axis=1), 1)
            jerks[rows, back, ahead, a, 0, c] = jerks[rows, back, ahead, 1 - a, 1, 1 - c] = weights * mean
    return jerks


def _cheapest(own: Floats, legs: Floats, upper: Floats) -> dict[int, int]:
    """The Viterbi path: the rows on it, each with its index in `SIDE_SWAPS`.

    A state is a row, how many rows were passed over before it, the reading before those, and its own.
    """
    passed, ways = np.arange(_MOST_PASSED + 1), len(SIDE_SWAPS)
    costs = np.full((len(own) + len(passed), len(passed), ways, ways), np.inf)
    origins = np.zeros(costs.shape, np.uint8)
    costs[0, 0, 0] = own[0]
    of_legs, of_upper = (np.ix_(passed, passed, part, part, part) for part in (_LEGS, _UPPER))
    for row in range(len(own) - 1):
        ahead = passed[: len(own) - row - 1]
        totals = costs[row, :, None, :, :, None] + legs[row][of_legs] + upper[row][of_upper]
        totals = totals.swapaxes(0, 1).reshape(len(passed), -1, ways, ways)[ahead]
        arrival = (ahead[:, None] + 1) * own[row + 1 + ahead] + _PASSING * ahead[:, None]
        costs[row + 1 + ahead, ahead] = totals.min(axis=1) + arrival[:, None]
        origins[row + 1 + ahead, ahead] = totals.argmin(axis=1)
    row = len(own) - 1
    back, before, way = (int(index) for index in np.unravel_index(costs[row].argmin(), costs.shape[1:]))
    readings = {row: way}
    while row:
        row, way, (back, before) = row - back - 1, before, divmod(int(origins[row, back, before, way]), ways)
        readings[row] = way
    return readings
