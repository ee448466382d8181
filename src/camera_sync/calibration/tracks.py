"""What one camera saw over time, and the interpolation of several cameras' detections to common times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints

# A detection with no neighbour to interpolate with still stands for a moment that is this near, in seconds.
_SAME_MOMENT = 0.012
# Detections further apart than this, in seconds, say little of what lies between them.
_LONGEST_GAP = 0.35
# Matching points lie about this fraction of the image's diagonal from their epipolar lines, if distortion is unknown.
_EPIPOLAR_NOISE = 0.002
# Another offset replaces the given one only if it explains this much more. Interpolation alone smooths a little.
_CLEAR_GAIN = 1.1
# Twice the eight matches that any fundamental matrix fits; and the number that gives a stable score.
_LEAST_MATCHES, _ENOUGH_MATCHES = 16, 600


@dataclass(frozen=True, eq=False)
class Track:
    size: tuple[int, int]
    """Of the images."""
    times: Floats
    """(frames,) seconds on the common clock, increasing."""
    values: Floats
    """(frames, points, 2 or more): pixels first; NaN for a point that is not seen."""

    def delayed(self, seconds: float) -> "Track":
        return replace(self, times=self.times + seconds)

    def with_speeds(self) -> "Track":
        """With the pixels' speeds appended to them; NaN where no neighbouring frame shows a point."""
        gaps = np.diff(self.times)[:, None, None]
        steps = np.where(gaps <= _LONGEST_GAP, np.diff(self.values, axis=0) / gaps, np.nan)
        before, after = (np.pad(steps, (pad, (0, 0), (0, 0)), constant_values=np.nan) for pad in ((1, 0), (0, 1)))
        speeds = (np.fmin(before, after) + np.fmax(before, after)) / 2
        return replace(self, values=np.concatenate([self.values, speeds], axis=-1))

    def at(self, times: Floats) -> Floats:
        """The values at other times: from a cubic where four frames in a row have them, else from a line."""
        last = len(self.times) - 1
        around = np.clip(np.searchsorted(self.times, times)[:, None] + np.arange(-2, 2), 0, last)
        near, values = self.times[around] - times[:, None], self.values[around]
        nearest = np.abs(near).argmin(axis=1)
        out = values[np.arange(len(times)), nearest]
        out[np.abs(near).min(axis=1) > _SAME_MOMENT] = np.nan
        for used in (slice(1, 3), slice(0, 4)):
            gaps = np.diff(near[:, used])
            rows = np.flatnonzero(((gaps > 0) & (gaps <= _LONGEST_GAP)).all(axis=1))
            knots = near[rows, used]
            own = np.eye(knots.shape[1], dtype=bool)
            weights = np.where(own, 1.0, knots[:, None] / (knots[:, None] - knots[..., None] + own)).prod(axis=-1)
            between = np.einsum("fk,fkpc->fpc", weights, values[rows, used])
            out[rows] = np.where(np.isfinite(between), between, out[rows])
        return out


def at_common_moments(tracks: Sequence[Track]) -> tuple[Floats, Floats]:
    """The first track's times, with others' where it has none; and (cameras, moments, points, ...) values at them."""
    times = tracks[0].times
    for track in tracks[1:]:
        times = np.r_[track.times[track.times < times[0] - _SAME_MOMENT], times]
        times = np.r_[times, track.times[track.times > times[-1] + _SAME_MOMENT]]
    return times, np.array([track.at(times) for track in tracks])


def find_delays(tracks: Sequence[Track], orders: Sequence[Ints] = ()) -> Floats:
    """The seconds to add to each track's times so that the views agree; 0 unless that is clearly better.

    Args:
        orders: Those in which two views may number the same points, if there are several.
    """
    delays, placed = np.zeros(len(tracks)), [0]
    seen = np.isfinite(at_common_moments(tracks)[1][..., 0]).reshape(len(tracks), -1).astype(float)
    shared = seen @ seen.T
    while rest := [index for index in range(len(tracks)) if index not in placed]:
        anchor, view = max(((a, v) for a in placed for v in rest), key=lambda pair: shared[pair])
        reference = tracks[anchor].delayed(delays[anchor])
        options = [replace(tracks[view], values=tracks[view].values[:, order]) for order in orders] or [tracks[view]]
        delays[view] = max(_delay(reference, option, (0.0, delays[anchor])) for option in options)[1]
        placed.append(view)
    return delays


def _delay(reference: Track, track: Track, expected: Sequence[float]) -> tuple[float, float]:
    """The agreement at the best delay, and that delay."""
    if len(track.times) < 2:
        return 0.0, 0.0
    # A few points of each frame are enough.
    stride = max(1, min(track.values[..., 0].size // _ENOUGH_MATCHES, track.values.shape[1] // 4))
    reference, track = (replace(own, values=own.values[:, ::stride, :2]) for own in (reference, track))

    def agreement(delay: float) -> float:
        return _agreement(
            reference.values / np.hypot(*reference.size), track.at(reference.times - delay) / np.hypot(*track.size)
        )

    step = float(np.median(np.diff(track.times)))
    reach = max(np.ptp(track.times), np.ptp(reference.times)) / 2
    best = max(step * np.arange(-(reach // step), reach // step + 1), key=agreement)
    best = max(best + step * np.linspace(-1, 1, 41), key=agreement)
    given = max(expected, key=agreement)
    delay = best if agreement(best) > _CLEAR_GAIN * agreement(given) + _LEAST_MATCHES else given
    return agreement(delay), float(delay)


def _agreement(one: Floats, other: Floats) -> float:
    """About how many of the matching points fit one epipolar geometry."""
    both = np.isfinite(one + other).all(axis=-1)
    one, other = one[both], other[both]
    kept, errors = np.ones(len(one), bool), np.full(len(one), np.inf)
    for _ in range(3):
        if kept.sum() < _LEAST_MATCHES:
            break
        matrix = cv2.findFundamentalMat(one[kept], other[kept], cv2.FM_8POINT)[0]
        if matrix is None:
            break
        lines, back = one @ matrix[:, :2].T + matrix[:, 2], other @ matrix[:2, :2] + matrix[2, :2]
        slope = np.sqrt((lines[:, :2] ** 2 + back**2).sum(axis=1)) + 1e-12
        errors = np.abs((lines[:, :2] * other).sum(axis=1) + lines[:, 2]) / slope
        kept = errors <= 2.5 * np.median(errors)
    return float(np.sum(1 / (1 + (errors / _EPIPOLAR_NOISE) ** 2)))
