"""A segment of video, in the form in which it is compared with the reference library."""

import numpy as np

from kinegraph_core.body.keypoints import OPPOSITE
from pose_estimator.guided.key_times import KeyTimes, Timing
from pose_estimator.guided.reference_library import FPS
from pose_estimator.guided.upright_view import UprightView
from pose_estimator.guided.votes import INTERVAL, buckets

# This many frames of a segment vote, and are compared with the passages that get the most votes.
_REPRESENTATIVES = 9
# Each frame votes four times, with its angles moved by these shares of a bin, so that a bin's edge does not matter.
_JITTERS = 0.25 * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])[:, None, None]


class Query:
    """A stretch's representative frames; with `mirror`, reflected in the world's plane y = 0.

    Attributes:
        chosen: those frames, counted from the stretch's first.
        moments: as in `Timing`, and counted likewise.
        offsets: of all its frames from its middle, in frames of the reference library.
        flat: their 2D joints, with a mean of 0 and a variance of 1 under `weights`, which sum to 1.
        bearings, elevations: of their lines of sight.
    """

    def __init__(self, upright: UprightView, frames: slice, timing: Timing, *, mirror: bool) -> None:
        sides, sign = (OPPOSITE, -1) if mirror else (slice(None), 1)
        times = upright.times[frames]
        seen = frames.start + np.flatnonzero(np.count_nonzero(upright.weights[frames], axis=1) > 3)
        chosen = np.unique(seen[np.linspace(0, len(seen) - 1, _REPRESENTATIVES).round().astype(int)])
        self.mirror, self.chosen = mirror, chosen - frames.start
        self.offsets = (times - times[[0, -1]].mean()) * FPS
        self.key_times = KeyTimes.of(timing.contacts[frames, ::sign])
        self.moments = {n - frames.start: to for n, to in timing.moments.items() if frames.start <= n < frames.stop}

        step = max(round(INTERVAL * upright.fps / 2), 1)
        around = upright.flat[(chosen + np.c_[[-step, 0, step]]).clip(0, len(upright) - 1)][:, :, sides] * (sign, 1)
        self.hashes = buckets(*around, jitter=_JITTERS)
        weights = upright.weights[chosen][:, sides] / upright.weights[chosen].sum(axis=1, keepdims=True)
        flat = np.nan_to_num(around[1])
        flat -= (weights[..., None] * flat).sum(axis=1, keepdims=True)
        flat /= np.sqrt((weights[..., None] * flat**2).sum(axis=(1, 2), keepdims=True)) + 1e-12
        self.flat, self.weights = flat.astype(np.float32, order="C"), weights.astype(np.float32, order="C")

        ahead = upright.axes[chosen, 2]
        self.bearings = np.unwrap(np.arctan2(sign * ahead[:, 1], ahead[:, 0]))
        self.bearing = float(self.bearings.mean())
        self.elevations = -np.arcsin(ahead[:, 2])
