"""Turns the frames that the graph search chooses, one for each time step (tick), into smooth motion at any moment."""

import math
from bisect import bisect
from collections import deque
from collections.abc import Callable

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.motion.library import LIBRARY_FPS, NODE_STEP, MotionLibrary
from motion_graph.graph.building import TICK
from motion_graph.graph.clip_features import RATES, ClipFeatures, ClipFeatureTable
from motion_graph.graph.search import GraphSearch

# Choices that put the same moment within this many frames of one clip differ in speed, not by a transition.
_SAME_STRETCH = 3 * NODE_STEP
# Older choices than this, in seconds, no longer matter.
_MEMORY = 1.0


class Playback:
    """Runs the search, plays each choice on along its own clip, and averages those of the surrounding ticks.

    Within one stretch of a clip the frame numbers are averaged, which smooths the speed. Between stretches the poses
    are averaged, which blends a transition. Times are in seconds.
    """

    def __init__(self, search: GraphSearch, library: MotionLibrary) -> None:
        self._search, self._library = search, library
        self._undecided: deque[float] = deque()
        self._times: list[float] = []
        self._frames: list[int] = []
        self._next_tick: float | None = None

    @property
    def ready(self) -> bool:
        return bool(self._frames)

    def follow(self, time: float, match_costs: Callable[[], Ints | Floats]) -> None:
        """Search on, if a tick is due."""
        if self._next_tick is None:
            self._next_tick = time
        while time + 0.2 * TICK >= self._next_tick:
            self._next_tick += TICK
            self._undecided.append(time)
            self._choose(self._search.push(match_costs()))

    def decide(self) -> None:
        """Decide the ticks that wait for their look-ahead."""
        self._choose(self._search.flush())

    def _choose(self, frames: list[int]) -> None:
        self._times += [self._undecided.popleft() for _ in frames]
        self._frames += frames

    def at(self, time: float, table: ClipFeatureTable, reach: float, lag: float = 0.0) -> ClipFeatures:
        """The clip features blended from the choices within `reach` of `time - lag`. Calls come in order of time.

        Where the choices after `time` are not known yet, a lag lets each new one fade in from nothing.
        """
        old = max(bisect(self._times, time - _MEMORY) - 1, 0)
        del self._times[:old], self._frames[:old]
        times = self._times[: bisect(self._times, time + reach) + 1]
        reach = max(reach, min(abs(time - lag - own) for own in times) + TICK / 2)
        stretches: list[list[tuple[float, float, float]]] = []
        clips: list[int] = []
        for own, frame in zip(times, self._frames, strict=False):
            phase = (time - lag - own) / reach * math.pi
            if abs(phase) < math.pi - 1e-3:
                clip, played = self._library.clip_of_frame[frame], frame + (time - own) * LIBRARY_FPS
                if not clips or clip != clips[-1] or abs(played - stretches[-1][-1][0]) > _SAME_STRETCH:
                    stretches.append([])
                    clips.append(clip)
                stretches[-1].append((played, 1 + math.cos(phase), -math.sin(phase) * math.pi / reach))
        frames, shares, rates = [], [], []
        for clip, stretch in zip(clips, stretches, strict=True):
            total = sum(weight for _, weight, _ in stretch)
            mean = sum(played * weight for played, weight, _ in stretch) / total
            rate = 1 + sum((played - mean) * growth for played, _, growth in stretch) / total / LIBRARY_FPS
            first, last = self._library.starts[clip], self._library.starts[clip + 1] - 1
            whole, part = divmod(min(max(mean, first), last), 1.0)
            frames += [int(whole), min(int(whole) + 1, last)]
            shares += [total * (1 - part), total * part]
            rates += [max(rate, 0.0) * (first <= mean <= last)] * 2
        rows = table[np.array(frames)]
        rows[:, RATES] *= np.array(rates)[:, None]
        return ClipFeatures.of(np.array(shares) @ rows / sum(shares))
