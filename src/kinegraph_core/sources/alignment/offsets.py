"""Finds the start time of each video of a take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.formats.video import probe_video
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.alignment.motion import ChangeReader, Changes, motion_agreement
from kinegraph_core.sources.alignment.sound import read_onsets, sound_lag

# The lengths of video that are compared, in seconds. The longer is used only if the shorter is inconclusive. An offset
# may be up to two thirds of the length.
SPANS = (6.0, 45.0)
# Most takes start together. This many seconds are enough to confirm that, if the correlation is at least this high.
QUICK_SPAN, _QUICK_CORRELATION = 2.0, 0.25
# An offset is accepted if its correlation reaches the first value, and exceeds every other peak by the second factor.
_CALIBRATED, _UNCALIBRATED = (0.15, 1.3), (0.5, 1.3)
# A peak counts as a separate one if it is this many seconds from the best.
_PEAK_SEPARATION = 0.15
# A video starts together with another unless an offset correlates this many times better.
_MIN_OFFSET_GAIN = 1.1
# An offset of one frame needs more. If zero correlates nearly as well, the truth lies between the two frames, as it
# does for slow cameras that run freely, and a shift would gain nothing.
_ONE_FRAME_GAIN = 1.7


@dataclass(frozen=True)
class Offsets:
    """One entry for each video."""

    seconds: tuple[float, ...]
    """The start time of each video, in seconds after the earliest."""
    evidence: tuple[str, ...]
    """`sound` or `motion`; empty where neither tells, and the video is taken to start with the others."""


class MotionComparison:
    """Compares videos' motion over their first seconds, and decodes each only once."""

    def __init__(self, videos: Sequence[Path], rig: Rig | None) -> None:
        self.videos, self.rig, infos = videos, rig, [probe_video(video) for video in videos]
        self.rate = max(info.fps for info in infos)
        longest = max(info.frames / info.fps or np.inf for info in infos)
        self.spans = SPANS if longest > SPANS[0] else SPANS[:1]
        readers = [ChangeReader(video) for video in videos]
        self.changes: Callable[[int, float], Changes] = cache(lambda n, span: readers[n].first(span))
        self._curves: dict[tuple[float, ...], Floats] = {}

    def curve(self, first: int, second: int, span: float, quarters: Sequence[int]) -> Floats:
        """The correlation of two videos at each lag, as in `motion_agreement`. Each is rotated by its `quarters`."""
        if first > second:
            return self.curve(second, first, span, quarters)[::-1]
        key = (first, second, span, quarters[first], quarters[second])
        if key not in self._curves:
            one, other = (self.changes(n, span).turned(quarters[n]) for n in (first, second))
            cameras = (self.rig[first], self.rig[second]) if self.rig else None
            self._curves[key] = motion_agreement((one, other), cameras, self.rate, round(span * self.rate * 2 / 3))
        return self._curves[key]

    def offsets(self, quarters: Sequence[int]) -> Offsets:
        """The videos' offsets: from their audio if that aligns all of them, and otherwise from their motion."""
        if (heard := _by_sound(self.videos)) is not None:
            return heard
        if self.rig and self._plainly_together(quarters):
            return Offsets((0.0,) * len(self.videos), ("motion",) * len(self.videos))
        for span in self.spans:
            if all((seen := self._by_motion(span, quarters)).evidence):
                break
        return seen

    def _plainly_together(self, quarters: Sequence[int]) -> bool:
        """Whether the opening seconds show that each video correlates well with the others, and best at zero lag."""
        videos = range(len(self.videos))
        curves = (
            np.mean([self.curve(n, one, QUICK_SPAN, quarters) for n in videos if n != one], axis=0) for one in videos
        )
        return all(curve[len(curve) // 2] > max(_QUICK_CORRELATION, curve.max() / _MIN_OFFSET_GAIN) for curve in curves)

    def _by_motion(self, span: float, quarters: Sequence[int]) -> Offsets:
        """Align the videos one at a time, the best match first, each against all that are aligned already."""
        count, (least, clear) = len(self.videos), _CALIBRATED if self.rig else _UNCALIBRATED
        pairs = {pair: self.curve(*pair, span, quarters) for pair in combinations(range(count), 2)}
        seed = max(pairs, key=lambda pair: pairs[pair].max())
        lags, placed = np.zeros(count, int), [seed[0]]

        def against(video: int, others: list[int]) -> tuple[Floats, int]:
            """A video's agreement with others, from the earliest lag on, and the index of its best lag."""
            curve = np.mean([np.roll(self.curve(n, video, span, quarters), lags[n]) for n in others], axis=0)
            together = max((len(curve) // 2 + lags[others]).clip(0, len(curve) - 1), key=curve.__getitem__)
            gain = _MIN_OFFSET_GAIN if abs(curve.argmax() - together) > 1 else _ONE_FRAME_GAIN
            return curve, int(curve.argmax() if curve.max() > gain * curve[together] else together)

        while len(placed) < count:
            options = {n: against(n, placed) for n in range(count) if n not in placed}
            video = max(options, key=lambda n: options[n][0].max())
            curve, best = options[video]
            other_peaks = curve[np.abs(np.arange(len(curve)) - best) > _PEAK_SEPARATION * self.rate]
            if curve[best] < least or curve[best] < clear * other_peaks.max(initial=0.0):
                break
            lags[video] = best - len(curve) // 2
            placed.append(video)
        # The first videos were aligned against only a few others, so each is aligned again against all.
        for video in placed * (len(placed) > 2):
            curve, best = against(video, [n for n in placed if n != video])
            lags[video] = best - len(curve) // 2
        # A video that could not be aligned is assumed to start with the majority.
        usual = np.median(lags[placed]) if len(placed) > 2 else min(lags[placed])
        lags = np.where(np.isin(np.arange(count), placed), lags, round(usual))
        evidence = tuple("motion" if n in placed and len(placed) > 1 else "" for n in range(count))
        return Offsets(tuple(((lags - lags.min()) / self.rate).tolist()), evidence)


def _by_sound(videos: Sequence[Path]) -> Offsets | None:
    onsets = []
    for path in videos:
        if (own := read_onsets(path)) is None:
            return None
        onsets.append(own)
    starts = {0: 0.0}
    for _ in videos:
        for video in set(range(len(videos))) - set(starts):
            for other, start in starts.items():
                if (lag := sound_lag(onsets[other], onsets[video])) is not None:
                    starts[video] = start + lag
                    break
    if len(starts) < len(videos):
        return None
    seconds = tuple(starts[n] - min(starts.values()) for n in range(len(videos)))
    return Offsets(seconds, ("sound",) * len(videos))


def find_offsets(videos: Sequence[Path], rig: Rig | None = None) -> Offsets:
    """Find when each video starts. Matching by motion is far more reliable with a calibration."""
    if len(videos) < 2:
        return Offsets((0.0,) * len(videos), ("",) * len(videos))
    return MotionComparison(videos, rig).offsets([0] * len(videos))
