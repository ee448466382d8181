"""Estimates the time offset between two videos by cross-correlating their frame differences.

An epipolar plane is a line in each of the two images. Whatever moves in that plane moves on both lines at the same
moment, so the change on each of a fan of such planes is compared. Without a calibration, level bands stand in.
"""

from bisect import bisect
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.formats.video import read_thumbnails
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera

# Images are reduced to about this many pixels on their longer side.
_SIDE = 160
# Frame differences are clipped to these grey levels: a smaller one is noise, and a larger one adds nothing.
_NOISE, _FULL = 8, 24
_AMOUNTS = (np.arange(256).clip(_NOISE, _FULL) - _NOISE).astype(np.uint8)
_PLANES, _BANDS = 48, 5
# The signals are high-pass filtered at this many seconds. Slower changes show where the person is, and not when.
_HIGH_PASS_SECONDS = 0.8
# Two videos must overlap by this many seconds, or by half of the shorter one.
_LEAST_OVERLAP = 3.0
# With fewer seconds of motion than this, a correlation peak would be chance.
_LEAST_MOTION = 0.7


@dataclass(frozen=True, eq=False)
class Changes:
    """What changed from each frame of a video to the next."""

    times: Floats
    """In seconds, midway between the two."""
    images: Image
    """(frames, rows, columns)"""

    def turned(self, quarters: int) -> "Changes":
        return replace(self, images=np.rot90(self.images, quarters, axes=(1, 2)))


class ChangeReader:
    """Decodes a video only once, however often it is asked for more."""

    def __init__(self, video: Path) -> None:
        self._thumbnails = pairwise(read_thumbnails(video, _SIDE))
        self._times: list[float] = []
        self._images: list[Image] = []

    def first(self, seconds: float) -> Changes:
        while not (self._times and self._times[-1] > seconds) and (pair := next(self._thumbnails, None)):
            (earlier, before), (later, after) = pair
            self._times.append((earlier + later) / 2 / NANOSECONDS)
            self._images.append(cv2.LUT(cv2.absdiff(before, after), _AMOUNTS))
        count = bisect(self._times, seconds) + 1
        images = np.array(self._images[:count]) if self._images else np.zeros((0, 1, 1), np.uint8)
        return Changes(np.array(self._times[:count]), images)


def _plane_angles(camera: Camera, images: Image, axes: Floats) -> Floats:
    """For each pixel of the reduced images that ever changes, the angle of its ray about the cameras' baseline."""
    shape, changing = images.shape[1:], images.any(axis=0)
    pixels = (np.argwhere(changing)[:, ::-1] + 0.5) * np.divide(camera.size, shape[::-1]) - 0.5
    across, angles = camera.rays(pixels) @ axes, np.zeros(shape)
    angles[changing] = np.arctan2(across[:, 1], across[:, 0])
    return angles.ravel()


def _by_height(rows: Floats) -> Floats:
    """(frames, bands): the change in each row (frames, rows), gathered into bands that hold equal shares of it."""
    shares = np.cumsum(rows.sum(axis=0)) / (rows.sum() + 1e-9)
    return rows @ np.eye(_BANDS)[np.minimum(shares * _BANDS, _BANDS - 1).astype(int)]


def _epipolar_changes(changes: tuple[Changes, Changes], cameras: tuple[Camera, Camera] | None) -> list[Floats]:
    """For each of the two videos, the amount of change (frames, planes) on each epipolar plane."""
    flat = [one.images.reshape(len(one.times), -1) for one in changes]
    if cameras is None:
        return [_by_height(one.images.sum(axis=2, dtype=float)) for one in changes]
    axes = np.linalg.svd((cameras[0].position - cameras[1].position)[None])[2][1:].T
    angles = [_plane_angles(camera, one.images, axes) for camera, one in zip(cameras, changes, strict=True)]
    moving = [np.divmod(np.flatnonzero(one > 0), one.shape[1]) for one in flat]
    # The epipolar planes are spaced by quantiles, so they are densest where most motion is.
    sample = np.concatenate(
        [own[pixels[:: 1 + len(pixels) // 5000]] for own, (_, pixels) in zip(angles, moving, strict=True)]
    )
    edges = np.quantile(sample, np.arange(1, _PLANES) / _PLANES) if len(sample) else np.zeros(_PLANES - 1)
    return [
        np.bincount(
            frames * _PLANES + np.searchsorted(edges, own)[pixels], one[frames, pixels], len(one) * _PLANES
        ).reshape(-1, _PLANES)
        for one, own, (frames, pixels) in zip(flat, angles, moving, strict=True)
    ]


def _signal(times: Floats, fan: Floats, rate: float) -> Floats:
    """The signal resampled at a constant rate, and high-pass filtered."""
    at = (np.arange(max(round(times[-1] * rate + 0.5), 1)) + 0.5) / rate
    even = np.sqrt(np.transpose([np.interp(at, times, column) for column in fan.T])).copy()
    return even - cv2.GaussianBlur(even, (1, 0), 0, sigmaY=_HIGH_PASS_SECONDS * rate / 2)


def motion_agreement(
    changes: tuple[Changes, Changes], cameras: tuple[Camera, Camera] | None, rate: float, reach: int
) -> Floats:
    """(2 * reach + 1,): the correlation if the second video starts from -reach to reach periods after the first."""
    if min(one.images.any(axis=(1, 2)).sum() for one in changes) < _LEAST_MOTION * rate:
        return np.zeros(2 * reach + 1)
    first, second = (
        _signal(one.times, fan, rate) for one, fan in zip(changes, _epipolar_changes(changes, cameras), strict=True)
    )
    if cameras:
        # All planes together rise and fall with each step, and would match the next step as well.
        first, second = (one - one.mean(axis=1, keepdims=True) for one in (first, second))
    size = 1 << (len(first) + len(second) + 2 * reach).bit_length()

    def correlation(a: Floats, b: Floats) -> Floats:
        products = np.fft.rfft(a, size, axis=0) * np.fft.rfft(b, size, axis=0).conj()
        return np.fft.irfft(products.sum(axis=1), size)[np.arange(-reach, reach + 1)]

    ones = np.ones((len(first), 1)), np.ones((len(second), 1))
    powers = [(one**2).sum(axis=1, keepdims=True) for one in (first, second)]
    # A floor under the norms keeps a still part of a video from correlating with anything.
    floors = [0.2 * power.sum() + 1e-9 for power in powers]
    norms = np.sqrt(correlation(powers[0], ones[1]).clip(floors[0]) * correlation(ones[0], powers[1]).clip(floors[1]))
    enough = correlation(*ones) > min(_LEAST_OVERLAP * rate, len(first) / 2, len(second) / 2)
    return np.where(enough, correlation(first, second) / norms, 0.0)
