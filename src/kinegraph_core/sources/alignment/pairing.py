"""Tests whether each video belongs to its camera, or is exchanged, flipped, repeated or at another speed.

Each explanation is undone on trial. The one that makes the videos' motion agree clearly better is the cause.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.alignment.motion import Changes, motion_agreement
from kinegraph_core.sources.alignment.offsets import QUICK_SPAN, SPANS, MotionComparison, Offsets

# An explanation must raise the correlation by the first factor to at least the second value, and must leave each pair
# of cameras the third share of theirs.
_GAIN, _LEAST, _KEPT = 1.15, 0.2, 0.75
# Trials are screened at half the resolution, where correlations are lower and need only reach the first value. If each
# camera reaches the second in the opening seconds, nothing later is screened.
_LEAST_SCREENED, _PLAIN = 0.15, 0.25
# Explanations whose gains lie within this share of each other cannot be told apart.
_TIE = 0.9
# A camera is weak if it correlates less than this share as well as the best pair. Only then are speeds tried.
_WEAK = 0.75
# The ratios between the usual frame rates.
_SPEEDS = (1 / 4, 2 / 5, 1 / 2, 3 / 5, 2 / 3, 4 / 5, 5 / 6, 6 / 5, 5 / 4, 3 / 2, 5 / 3, 2.0, 5 / 2, 4.0)
# Two videos whose frame differences have this cosine show the same view.
_SAME_VIEW = 0.9
# Seconds. Videos that start further apart are compared from the moment at which all of them run.
_REACH = 3.0
_MIRRORED, _FLIPPED, _HALF_TURN = (2,), (1,), (1, 2)


@dataclass(frozen=True)
class _Trial:
    """What one camera is given: a video, reversed along some axes of its changes, with its times multiplied."""

    video: int
    axes: tuple[int, ...] = ()
    speed: float = 1.0


_Trials = tuple[_Trial, ...]


@dataclass(frozen=True)
class Pairing:
    order: tuple[int, ...]
    """The index of the video that belongs to each camera."""
    faults: tuple[str, ...] = ()
    """A warning for each fault that the order does not correct."""


class _Scorer:
    """Correlates pairs of cameras under trial explanations."""

    def __init__(self, rig: Rig, changes: Sequence[Changes], rate: float, span: float, least: float) -> None:
        self._least = least
        self._rig, self.changes, self._rate, self._reach = rig, changes, rate, round(span * rate * 2 / 3)
        self._known: dict[tuple[int, int, _Trial, _Trial], float] = {}

    def pair(self, trials: _Trials, a: int, b: int) -> float:
        if (key := (a, b, trials[a], trials[b])) not in self._known:
            changes, cameras = (self._undone(trials[a]), self._undone(trials[b])), (self._rig[a], self._rig[b])
            self._known[key] = float(motion_agreement(changes, cameras, self._rate, self._reach).max())
        return self._known[key]

    def table(self, trials: _Trials) -> Floats:
        """(cameras, cameras - 1): each camera's correlation with each other one."""
        cameras = range(len(trials))
        return np.array([[self.pair(trials, min(a, b), max(a, b)) for b in cameras if b != a] for a in cameras])

    def gain(self, before: _Trials, after: _Trials) -> float:
        """How much the summed correlation rises; 0 if that is too little. Most trials fail on their first pair."""
        pairs = [
            (a, b) for a, b in combinations(range(len(before)), 2) if (before[a], before[b]) != (after[a], after[b])
        ]
        pairs.sort(key=lambda pair: -self.pair(before, *pair))
        if any(self.pair(after, *pair) < _KEPT * self.pair(before, *pair) for pair in pairs):
            return 0.0
        old, new = (sum(self.pair(trials, *pair) for pair in pairs) for trials in (before, after))
        return new - old if new > max(_GAIN * old, self._least * len(pairs)) else 0.0

    def explanations(self, trials: _Trials) -> list[_Trials]:
        """The best one, and then those that are about as good; none if the videos agree best as they are."""
        gains = {option: self.gain(trials, option) for option in self._options(trials)}
        best = max(gains.values(), default=0.0)
        return sorted((one for one, gain in gains.items() if gain > _TIE * best), key=lambda one: -gains[one])

    def _options(self, trials: _Trials) -> Iterator[_Trials]:
        table, count = self.table(trials), len(trials)
        weak = table.mean(axis=1) < max(_WEAK * table.max(), _PLAIN)
        shapes = [math.log(camera.size[0] / camera.size[1]) for camera in self._rig]
        orders = [[{a: b, b: a}.get(n, n) for n in range(count)] for a, b in combinations(range(count), 2)]
        orders += [[(n + shift) % count for n in range(count)] for shift in range(1, count)]
        for order in list(permutations(range(count)))[1:] if count <= 4 else orders:
            if all(abs(shapes[n] - shapes[other]) < 0.02 for n, other in enumerate(order)):
                yield tuple(trials[n] for n in order)
        for n, trial in enumerate(trials):
            if trial == _Trial(trial.video):
                changed = [replace(trial, axes=axes) for axes in (_MIRRORED, _FLIPPED, _HALF_TURN)]
                changed += [replace(trial, speed=speed) for speed in _SPEEDS if weak[n] or count == 2]
                yield from ((*trials[:n], one, *trials[n + 1 :]) for one in changed)

    def _undone(self, trial: _Trial) -> Changes:
        own = self.changes[trial.video]
        return Changes(own.times * trial.speed, np.flip(own.images, trial.axes))


def find_pairing(comparison: MotionComparison, quarters: Sequence[int], offsets: Offsets) -> Pairing:
    """`quarters` and `offsets` are those that were found for the videos in their present order."""
    rig = comparison.rig
    assert rig is not None
    count, latest, names = len(rig), max(offsets.seconds), [video.name for video in comparison.videos]

    def scorer(span: float, *, screening: bool) -> _Scorer:
        skipped = [latest - start if latest > _REACH else 0.0 for start in offsets.seconds]
        # A half turn may have been chosen only because of a fault, so it competes with the other explanations.
        turns = [turn if turn % 2 else 0 for turn in quarters]
        changes = [_since(comparison.changes(n, skipped[n] + span).turned(turns[n]), skipped[n]) for n in range(count)]
        if screening:
            return _Scorer(rig, list(map(_halved, changes)), comparison.rate, span, _LEAST_SCREENED)
        return _Scorer(rig, changes, comparison.rate, span, _LEAST)

    trials, quick = tuple(map(_Trial, range(count))), scorer(QUICK_SPAN, screening=True)
    plain = quick.table(trials).mean(axis=1).min() > _PLAIN
    screens = [quick] if plain else [quick, scorer(SPANS[0], screening=True)]
    if not any(_repeated(one.changes) or one.explanations(trials) for one in screens):
        return Pairing(tuple(range(count)))
    thorough = scorer(SPANS[0], screening=False)
    if repeated := _repeated(thorough.changes):
        text = (
            "{} and {} show the same view, so poses may be far off. Replace the copy, or leave it out with --cameras."
        )
        return Pairing(tuple(range(count)), tuple(text.format(names[a], names[b]) for a, b in repeated))
    faults = []
    for _ in range(count):
        if not (found := thorough.explanations(trials)):
            break
        causes = [_cause(trials, one, names) for one in found]
        exchanged = {*found[0]} == {*trials}
        if exchanged and len(found) == 1:
            trials = found[0]
        elif any(cause is None for cause in causes):
            trials = found[causes.index(None)]
        else:
            faults.append(
                f"{', or '.join(map(str, causes[:3]))}, so poses may be far off. "
                "Use each camera's original recording, or leave the camera out with --cameras."
            )
            if exchanged:
                break
            trials = found[0]
    return Pairing(tuple(trial.video for trial in trials), tuple(faults))


def _cause(before: _Trials, after: _Trials, names: Sequence[str]) -> str | None:
    """None for a half turn, which `find_turns` corrects."""
    changed = [new for old, new in zip(before, after, strict=True) if new != old]
    if len(changed) > 1:
        return f"{' and '.join(sorted(names[one.video] for one in changed))} seem to be exchanged"
    name, axes, speed = names[changed[0].video], changed[0].axes, changed[0].speed
    if not axes:
        return f"{name} plays at about {speed:.2g} times the speed of the others"
    return (
        None if axes == _HALF_TURN else f"{name} is flipped {'left to right' if axes == _MIRRORED else 'top to bottom'}"
    )


def _since(changes: Changes, time: float) -> Changes:
    kept = changes.times >= time
    return Changes(changes.times[kept] - time, changes.images[kept])


def _halved(changes: Changes) -> Changes:
    if not len(changes.times):
        return changes
    size = [max(side // 2, 1) for side in changes.images.shape[:0:-1]]
    images = [cv2.resize(np.ascontiguousarray(one), size, interpolation=cv2.INTER_AREA) for one in changes.images]
    return Changes(changes.times, np.array(images))


def _repeated(changes: Sequence[Changes]) -> list[tuple[int, int]]:
    pairs = []
    for a, b in combinations(range(len(changes)), 2):
        frames = min(len(changes[a].times), len(changes[b].times))
        if changes[a].images.shape[1:] == changes[b].images.shape[1:]:
            one, other = (changes[n].images[:frames].ravel().astype(np.float32) for n in (a, b))
            if one @ other > _SAME_VIEW * np.linalg.norm(one) * np.linalg.norm(other):
                pairs.append((a, b))
    return pairs
