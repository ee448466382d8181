"""Estimates the time offset between two videos by cross-correlating their audio onsets."""

from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from kinegraph_core.arrays import Floats

_SAMPLE_RATE, _HOP = 8000, 16
_RATE = _SAMPLE_RATE / _HOP
# The most audio that is read from a video, and the least that two videos must share, in seconds.
_LONGEST, _LEAST_OVERLAP = 120.0, 1.0
# An onset is the rise in loudness over the mean of this many preceding hops.
_BEFORE = 10
# The best peak must exceed by this factor all that are more than this many seconds away, such as a rhythm's next beat.
_CLEAR, _APART = 1.5, 0.06


@dataclass(frozen=True, eq=False)
class Onsets:
    strengths: Floats
    """How sharply the sound grows louder, at `_RATE`."""
    start: float
    """The time of the first, in seconds from the video's first frame."""


def read_onsets(video: Path) -> Onsets | None:
    """None for a video without sound, or with sound that is silent or damaged."""
    parts: list[Floats] = []
    try:
        with av.open(str(video.absolute()), metadata_errors="replace") as container:
            if not container.streams.audio or container.streams.audio[0].codec_context is None:
                return None
            images, resampler = container.streams.video[0], av.AudioResampler("flt", "mono", _SAMPLE_RATE)
            first, start = float((images.start_time or 0) * (images.time_base or 0)), None
            for frame in container.decode(audio=0):
                start = (frame.time or 0.0) if start is None else start
                parts += [part.to_ndarray()[0] for part in resampler.resample(frame)]
                if (frame.time or 0.0) - start > _LONGEST:
                    break
    except (av.FFmpegError, ValueError):
        return None
    # Differencing the samples is a high-pass filter, which removes hum and wind.
    samples = np.diff(np.concatenate([np.zeros(1), *parts]))
    power = (samples[: len(samples) // _HOP * _HOP].reshape(-1, _HOP) ** 2).mean(axis=1)
    if start is None or len(power) < _LEAST_OVERLAP * _RATE or not power.any():
        return None
    level = np.log(power + np.median(power) + 1e-3 * power.mean())
    before = np.convolve(np.pad(level, (_BEFORE, 0), "edge"), np.ones(_BEFORE) / _BEFORE, "valid")[:-1]
    rises = np.maximum(level - before, 0.0) ** 2
    return Onsets(rises - rises.mean(), start - first)


def sound_lag(first: Onsets, second: Onsets) -> float | None:
    """How many seconds after the first video the second starts; None unless the sound says so clearly."""
    size = 1 << (len(first.strengths) + len(second.strengths)).bit_length()
    sums = np.fft.irfft(np.fft.rfft(first.strengths, size) * np.fft.rfft(second.strengths, size).conj(), size)
    lags = np.fft.fftfreq(size, 1 / size) / _RATE
    best = sums.argmax()
    if sums[best] <= _CLEAR * sums[np.abs(lags - lags[best]) > _APART].max():
        return None
    return float(lags[best] + first.start - second.start)
