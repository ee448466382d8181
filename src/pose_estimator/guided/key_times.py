"""Heel strikes and toe-offs as strings of symbols, which match a video with a 3D motion."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Bools, Ints
from pose_estimator.guided.contacts import BRIEFEST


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


@dataclass(frozen=True, eq=False)
class Timing:
    """The events that align a reference in time with consecutive frames of a video."""

    contacts: Bools
    """(frames, 2)"""
    moments: Mapping[int, int]
    """The user's correspondences, in order: for some video frames, the frame of the reference library that each shows.
    """


def with_key_time(contacts: Bools, frame: int, foot: int, strike: bool, fps: float) -> Bools:
    """The contacts with a key time that the user gave. It replaces the nearest one of its kind, if that is close."""
    out, keys = contacts.copy(), KeyTimes.of(contacts)
    same = keys.frames[keys.symbols == 2 * foot + (not strike)]
    near = same[np.abs(same - frame) < 3 * BRIEFEST * fps]
    reach = max(round(BRIEFEST * fps), 1)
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
