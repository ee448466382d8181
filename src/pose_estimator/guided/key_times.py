"""Heel strikes and toe-offs: finding them in a video and in a 3D motion, and matching the two as strings."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_closing, binary_opening, gaussian_filter1d, grey_opening

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.body import STANDARD_BODY
from kinegraph_core.contacts import PLANTED_HEIGHT, PLANTED_SPEED
from kinegraph_core.keypoints import KEYPOINT_INDEX, keypoint_positions
from kinegraph_core.skeleton import POSE_SIZE

FOOT_KEYPOINTS = np.array(
    [[KEYPOINT_INDEX[f"{side}_{part}"] for part in ("ankle", "heel", "toe")] for side in ("left", "right")]
)
# No step and no stance is shorter than this many seconds.
_BRIEFEST = 0.09
# Seconds. A foot's track is smoothed over the first, and the ground's velocity over the second.
_SMOOTHING, _GROUND_SPAN = 0.02, 0.3
# Seconds over which a track counts as straight.
_STRAIGHT = 2.0
# Seconds. A foot that stays up for longer than this has stepped away from the camera.
_LONGEST_LIFT = 0.9
# Metres above the line of its track: the most for a planted foot, and for one that shows how the ground moves.
_LOW, _DOWN = 0.08, 0.04
_STANDING = keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE))[FOOT_KEYPOINTS, 2] + STANDARD_BODY.hip_height
# A foot that is surely expected on the ground may move so many times faster, and one that surely is not, slower.
_SWAY = 2.0
# A track that is steeper in the picture than this sine is a jump, or a walk at the camera: it shows no ground line.
_STEEPEST = 0.75
# Metres a second. Planted feet that drift faster than this show that the camera travels.
_TRAVELLING = 0.3
# Points whose velocities differ by less than this move together.
_SHARED = 0.25
# The ground's velocity is known to within this share, which counts for the lowest points.
_GROUND_ERROR = 0.3


@dataclass(frozen=True, eq=False)
class KeyTimes:
    """In order of time. A symbol is twice the foot (0 left, 1 right), plus 1 for a toe-off."""

    frames: Ints
    symbols: Ints

    @classmethod
    def of(cls, contacts: Bools) -> "KeyTimes":
        """From whether each foot is planted (frames, 2). A key time is the first frame of the new state."""
        frames, feet = np.nonzero(contacts[1:] != contacts[:-1])
        return cls(frames + 1, 2 * feet + contacts[frames, feet])

    def within(self, first: float, last: float) -> "KeyTimes":
        inside = (self.frames > first) & (self.frames < last)
        return KeyTimes(self.frames[inside], self.symbols[inside])


def _steady(contacts: Bools, fps: float) -> Bools:
    """Without flickers."""
    width = max(round(_BRIEFEST * fps), 1)
    padded, shape = np.pad(contacts, ((width, width), (0, 0)), mode="edge"), np.ones((width, 1), bool)
    return binary_opening(binary_closing(padded, shape), shape)[width:-width]


def motion_contacts(poses: Floats, fps: float) -> Bools:
    """(frames, 2): whether each foot of the standard body has a point that is low and slow."""
    points = keypoint_positions(STANDARD_BODY, poses)[:, FOOT_KEYPOINTS]
    speeds = np.linalg.norm(np.gradient(points, axis=0), axis=-1) * fps if len(poses) > 1 else 0.0
    return _steady(((points[..., 2] < _STANDING + PLANTED_HEIGHT) & (speeds < PLANTED_SPEED)).any(axis=-1), fps)


def video_contacts(times: Floats, steps: Floats, expected: Floats, fps: float, *, may_travel: bool) -> Bools:
    """(frames, 2): whether each foot has a point that lies low in its track, and moves as the ground does.

    Args:
        steps: (frames, 2, 3, 2): the `FOOT_KEYPOINTS` in the picture, right and up, in metres; NaN where hidden.
        expected: (frames, 2): how likely each foot is to be planted, from other evidence.
        may_travel: whether the ground may move in the picture.
    """
    heights, velocities = np.full(steps.shape[:3], np.inf), np.zeros(steps.shape)
    for foot, part in np.ndindex(2, 3):
        seen = np.isfinite(steps[:, foot, part, 0])
        if seen.sum() > 2:
            track = np.transpose([np.interp(times, times[seen], column) for column in steps[seen, foot, part].T])
            track = gaussian_filter1d(track, _SMOOTHING * fps, axis=0, mode="nearest")
            heights[seen, foot, part], velocities[:, foot, part] = (
                _lift(track, fps)[seen],
                np.gradient(track, times, axis=0),
            )
    ground = _ground_velocity(times, heights, velocities, fps) if may_travel else np.zeros((len(times), 2))
    speeds = np.linalg.norm(velocities - ground[:, None, None], axis=-1)
    doubt = _GROUND_ERROR * np.linalg.norm(ground, axis=1)[:, None, None] * (heights < _DOWN / 2)
    limits = PLANTED_SPEED * _SWAY ** (2 * expected[..., None] - 1) + doubt
    return _steady(((heights < _LOW) & (speeds < limits)).any(axis=-1), fps)


def _lift(track: Floats, fps: float) -> Floats:
    """`_straight_lift`, blended over overlapping pieces, since a long track bends."""
    length = min(max(round(_STRAIGHT * fps), 3), len(track))
    lifts, weights, fade = np.zeros(len(track)), np.zeros(len(track)), np.hanning(length + 2)[1:-1]
    for first in np.linspace(0, len(track) - length, 1 + 2 * (len(track) - 1) // length).astype(int):
        lifts[first : first + length] += fade * _straight_lift(track[first : first + length], fps)
        weights[first : first + length] += fade
    return lifts / weights


def _straight_lift(track: Floats, fps: float) -> Floats:
    """How far a point rises from the line of its track, along the minor principal axis.

    A runner's heel kicks up behind and tilts the axes, so they are found again from the track's lower half.
    """
    heights = track[:, 1]
    if abs(np.linalg.eigh(np.cov(track.T))[1][1, 1]) < _STEEPEST:
        for _ in range(3):
            minor = np.linalg.eigh(np.cov(track[heights <= np.median(heights)].T))[1][:, 0]
            heights = track @ minor * np.sign(minor[1]) if abs(minor[0]) < _STEEPEST else track[:, 1]
    return heights - grey_opening(heights, round(_LONGEST_LIFT * fps) | 1, mode="reflect")


def _ground_velocity(times: Floats, heights: Floats, velocities: Floats, fps: float) -> Floats:
    """(frames, 2): the velocity that most low points share around each frame, if the camera travels; else zero."""
    reach = max(round(_GROUND_SPAN * fps), 1)
    moves = np.where(heights < _DOWN, velocities @ (1, 1j), np.nan).reshape(len(times), -1)
    nearness = np.repeat(np.exp(-2 * np.linspace(-1, 1, 2 * reach + 1) ** 2), moves.shape[1])

    def around(values: Floats) -> Floats:
        padded = np.pad(values, ((reach, reach), (0, 0)), constant_values=np.nan)
        return sliding_window_view(padded.ravel(), len(nearness))[:: values.shape[1]]

    support = np.nan_to_num(np.exp(-(np.abs((moves[..., None] - around(moves)[:, None]) / _SHARED) ** 2))) @ nearness
    best = np.nan_to_num(around(moves)[np.arange(len(times)), np.nan_to_num(around(support) * nearness).argmax(axis=1)])
    ground = np.c_[best.real, best.imag]
    return ground * (np.linalg.norm(ground, axis=1, keepdims=True) > _TRAVELLING)


def with_key_time(contacts: Bools, frame: int, foot: int, strike: bool, fps: float) -> Bools:
    """The contacts with a key time that the user gave. It replaces the nearest one of its kind, if that is close."""
    out, keys = contacts.copy(), KeyTimes.of(contacts)
    same = keys.frames[keys.symbols == 2 * foot + (not strike)]
    near = same[np.abs(same - frame) < 3 * _BRIEFEST * fps]
    reach = max(round(_BRIEFEST * fps), 1)
    out[max(min([frame - reach, *near]), 0) : frame, foot] = not strike
    out[frame : max([frame + reach, *near]), foot] = strike
    return out


def string_matches(pattern: KeyTimes, text: KeyTimes) -> list[tuple[Ints, Ints]]:
    """The places where the pattern's symbols occur in the text, each as the frames of both that belong together.

    One foot lands at about the moment that the other leaves, so the order between the feet is not to be relied on.
    Each foot's own string must match in full, and keys whose order is crossed are left out.
    """
    matches, wanted, symbols = [], pattern.symbols.tolist(), text.symbols.tolist()
    for start in (n for n, symbol in enumerate(symbols) if symbol in wanted[:1]):
        places, following = [], [max(start - 1, 0)] * 2
        try:
            for symbol in wanted:
                places.append(symbols.index(symbol, following[symbol // 2]))
                following[symbol // 2] = places[-1] + 1
        except ValueError:
            continue
        frames, ordered = text.frames[places], np.ones(len(places), bool)
        ordered[1:] = (pattern.frames[1:] > pattern.frames[:-1]) & (frames[1:] > np.maximum.accumulate(frames)[:-1])
        matches.append((pattern.frames[ordered], frames[ordered]))
    return matches
