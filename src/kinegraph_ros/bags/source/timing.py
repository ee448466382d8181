"""Puts the images of a bag on one timeline. All times are in nanoseconds."""

import logging
from collections.abc import Sequence
from statistics import median_low

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kinegraph_core.arrays import Ints
from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros.bags.source.contents import ImageTopic

UNUSED = -1
# A smaller step back is a message out of order, and a smaller gap between cameras is their latency.
_JUMP = NANOSECONDS
# A relay may send each image twice. Stamps that repeat more often than this are not set at all.
_MOST_REPEATS = 3
# Clocks are compared over the first images only, since they may jump later.
_COMPARED = 15
# Of a stream of one image.
_ASSUMED_RATE = 30.0

_log = logging.getLogger(__name__)


def image_times(topics: Sequence[ImageTopic]) -> list[Ints]:
    """For each message, its time from the earliest, or `UNUSED` if it is repeated, out of order or far off."""
    arrivals = [np.array(topic.arrivals) for topic in topics]
    times = [np.array(topic.stamps) for topic in topics]
    for number, topic in enumerate(topics):
        if _MOST_REPEATS * len(np.unique(times[number])) < len(np.unique(arrivals[number])):
            _log.warning("The stamps on %s stand still, so the times of recording are used.", topic.name)
            times[number] = arrivals[number].copy()
    lags = [median_low((arrived - own)[:_COMPARED].tolist()) for arrived, own in zip(arrivals, times, strict=True)]
    for own, lag, topic in zip(times, lags, topics, strict=True):
        if abs(lag - lags[0]) > _JUMP:
            _log.warning("%s has a clock of its own, which is set by the times of recording.", topic.name)
            own += lag - lags[0]
    inliers = [np.abs(own - _running_median(own)) <= _JUMP for own in times]
    kept = _spliced([own[good] for own, good in zip(times, inliers, strict=True)])
    start, result = min(own.min() for own in kept), []
    for own, good in zip(kept, inliers, strict=True):
        result.append(np.full(len(good), UNUSED))
        later = np.append(True, own[1:] > np.maximum.accumulate(own)[:-1])
        result[-1][good] = np.where(later, own - start, UNUSED)
    return result


def frame_rate(times: Ints) -> float:
    """Dropped images and pauses do not lower it."""
    steps = np.diff(times[times != UNUSED])
    if not len(steps):
        return _ASSUMED_RATE
    return round(NANOSECONDS / float(steps[steps < 1.6 * np.percentile(steps, 30)].mean()), 3)


def _running_median(times: Ints) -> Ints:
    """A running median of three, which keeps rising times and removes a single outlier."""
    return np.sort(sliding_window_view(np.pad(times, 1, "edge"), 3))[:, 1]


def _spliced(times: list[Ints]) -> list[Ints]:
    """Where the clock jumps back, as a simulator's does, what follows is put after what came before."""
    segments = [np.split(own, np.flatnonzero(np.diff(own) < -_JUMP) + 1) for own in times]
    for number in range(1, max(map(len, segments))):
        going_on = [own for own in segments if len(own) > number]
        end = max(segment.max() for own in segments for segment in own[:number])
        shift = end + round(NANOSECONDS / _ASSUMED_RATE) - min(own[number].min() for own in going_on)
        for own in going_on:
            own[number] = own[number] + shift
    return [np.concatenate(own) for own in segments]
