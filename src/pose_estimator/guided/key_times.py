"""Heel strikes and toe-offs: finding them in a video and in a 3D motion, and matching the two as strings."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_closing, binary_opening, gaussian_filter1d, percentile_filter

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.contacts import PLANTED_SPEED, foot_contacts
from kinegraph_core.keypoints import KEYPOINT_INDEX

FOOT_KEYPOINTS = np.array(
    [[KEYPOINT_INDEX[f"{side}_{part}"] for part in ("ankle", "heel", "toe")] for side in ("left", "right")]
)
# No step and no stance is shorter than this many seconds.
_BRIEFEST = 0.09
# Seconds. A foot's track is smoothed over the first, and the ground under it is found over the second.
_SMOOTHING, _GROUND_SPAN = 0.025, 1.5
# Metres. A planted foot is no further than this above the line of its track.
_LOW = 0.12
# A track that is steeper in the picture than this sine is a jump, or a walk at the camera: it shows no ground line.
_STEEPEST = 0.75
# Metres a second. Planted feet that drift faster than this show that the camera travels.
_TRAVELLING = 0.3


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
    """(frames, 2): whether each foot of the standard body is planted."""
    frames = np.arange(len(poses))
    before, after = np.maximum(frames - 1, 0), np.minimum(frames + 1, frames[-1])
    return _steady(foot_contacts(poses[before], poses[after], (after - before).clip(1)[:, None, None] / fps), fps)


def video_contacts(times: Floats, steps: Floats, fps: float) -> Bools:
    """(frames, 2): whether each foot is planted, from the principal axes of its track.

    Args:
        steps: (frames, 2, 3, 2): the `FOOT_KEYPOINTS` in the picture, right and up, in metres; NaN where hidden.
    """
    contacts = np.zeros((len(times), 2), bool)
    for foot, part in np.ndindex(2, 3):
        seen = np.isfinite(steps[:, foot, part, 0])
        if seen.sum() > 2:
            track = np.transpose([np.interp(times, times[seen], column) for column in steps[seen, foot, part].T])
            contacts[:, foot] |= _planted(
                times, gaussian_filter1d(track, _SMOOTHING * fps, axis=0, mode="nearest"), fps
            )
    return _steady(contacts, fps)


def _planted(times: Floats, track: Floats, fps: float) -> Bools:
    """Whether a point lies low along its track's minor axis, and moves as the ground does."""
    velocities, span = np.gradient(track, times, axis=0), max(round(_GROUND_SPAN * fps), 1)
    minor, major = np.linalg.eigh(np.cov(track.T))[1].T
    if abs(major[1]) > _STEEPEST:
        return np.linalg.norm(velocities, axis=1) < PLANTED_SPEED
    heights = track @ minor * np.sign(minor[1])
    heights -= percentile_filter(heights, 20, span, mode="reflect")
    ground = np.median(velocities[heights <= np.percentile(heights, 30)], axis=0)
    if np.linalg.norm(ground) > _TRAVELLING:
        velocities = velocities - ground
    return (heights < _LOW) & (np.linalg.norm(velocities, axis=1) < PLANTED_SPEED)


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
    matches = []
    for start in np.flatnonzero(text.symbols == pattern.symbols[0]) if len(pattern.symbols) else ():
        frames, last = np.empty_like(pattern.frames), [start - 2, start - 2]
        last[pattern.symbols[0] // 2] = start - 1
        for n, symbol in enumerate(pattern.symbols.tolist()):
            at = max(last[symbol // 2] + 1, 0)
            while at < len(text.symbols) and text.symbols[at] != symbol:
                at += 1
            if at == len(text.symbols):
                break
            frames[n], last[symbol // 2] = text.frames[at], at
        else:
            ordered = np.r_[True, (np.diff(pattern.frames) > 0) & (frames[1:] > np.maximum.accumulate(frames)[:-1])]
            matches.append((pattern.frames[ordered], frames[ordered]))
    return matches
