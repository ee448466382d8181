"""Turns the search's choices, one a tick, into smooth poses at any moment."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.library import LIBRARY_FPS, NODE_STEP, MotionLibrary
from kinegraph_core.poses import centred, mean_pose, relative_to
from motion_graph.graph import TICK

# Choices that put the same moment within this many frames of one clip differ in speed, not by a transition.
_SAME_STRETCH = 3 * NODE_STEP


@dataclass(frozen=True)
class Choice:
    """The library frame that matched at a time, in seconds."""

    time: float
    frame: int


class Playback:
    """Plays each choice on along its own clip, and averages those of the surrounding ticks.

    Within one stretch of a clip the frame numbers are averaged, which smooths the speed. Between stretches the poses
    are averaged, which blends a transition.
    """

    def __init__(self, library: MotionLibrary) -> None:
        self._library = library
        self._performer = centred(library.poses).astype(np.float32)
        self._partner = None if library.partner is None else relative_to(library.partner, library.poses)

    def at(self, time: float, choices: list[Choice], reach: float) -> tuple[Floats, Floats | None]:
        """The centred performer, and the partner beside them, from the choices within `reach` seconds."""
        library = self._library
        gaps = time - np.array([choice.time for choice in choices])
        reach = max(reach, np.abs(gaps).min() + TICK / 2)
        near = np.abs(gaps) < reach
        frames, weights = (
            np.array([choice.frame for choice in choices])[near],
            np.cos(gaps[near] / reach * np.pi / 2) ** 2,
        )
        clips, played = library.clip_of_frame[frames], frames + gaps[near] * LIBRARY_FPS
        stretch = np.cumsum(np.r_[False, (np.diff(clips) != 0) | (np.abs(np.diff(played)) > _SAME_STRETCH)])
        shares = np.bincount(stretch, weights)
        first = frames[np.unique(stretch, return_index=True)[1]]
        whole, part = np.divmod(np.bincount(stretch, weights * played) / shares - first, 1.0)
        around = library.shifted(np.tile(first, 2), np.r_[whole, whole + 1].astype(int))
        shares = np.r_[shares * (1 - part), shares * part]
        shares /= shares.sum()
        partner = None if self._partner is None else mean_pose(self._partner[around], shares)
        return shares @ self._performer[around], partner
