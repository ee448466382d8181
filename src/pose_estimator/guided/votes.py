"""Five hash tables, one for each limb and the torso, in which 2D poses vote for passages and camera directions."""

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.keypoints import TRUNK_BONES
from kinegraph_core.runtime.compiled import leaf
from kinegraph_core.runtime.storage import Arrays
from pose_estimator.guided.reference_library import FPS, PASSAGE, ReferenceLibrary
from pose_estimator.guided.upright_view import upright_axes

AZIMUTHS = np.radians(np.arange(18) * 20.0)
"""The way the camera looks, anticlockwise from the reference's +x."""
ELEVATIONS = np.radians([-15.0, 0.0, 15.0, 30.0, 45.0])
"""How far it looks down."""
PARTS = 5
INTERVAL = 4 / FPS
"""Seconds over which angular velocities are measured."""

# A limb's angles fall into bins this wide; the torso leans less, so its bins are narrower.
_BINS, _TORSO_BINS = 18, 45
# Radians a second. A joint that turns more slowly counts as still.
_STILL = 1.0
_BUCKETS = _BINS**2 * 9
# One frame in this many of the reference library is entered in the tables.
_STEP = 2


def sight_axes(azimuths: Floats, elevations: Floats) -> Floats:
    """(..., 3, 3): see `upright_axes`."""
    level = np.cos(elevations)
    parts = np.broadcast_arrays(level * np.cos(azimuths), level * np.sin(azimuths), -np.sin(elevations))
    return upright_axes(np.stack(parts, axis=-1))


def _angles(flat: Floats) -> Floats:
    """(..., PARTS, 2): each limb's two joint angles in the image, and the torso's lean twice."""
    points = flat[..., 0] + 1j * flat[..., 1]
    left, right = (points[..., hip, None] - points[..., shoulder, None] for shoulder, hip in TRUNK_BONES)
    down = np.where(np.isnan(left), right, np.where(np.isnan(right), left, left + right))
    upper, lower = points[..., 1:12:3] - points[..., 0:12:3], points[..., 2:12:3] - points[..., 1:12:3]
    first = np.concatenate([upper * down.conj(), down * 1j], axis=-1)
    return np.angle(np.stack([first, np.concatenate([lower * upper.conj(), down * 1j], axis=-1)], axis=-1))


def buckets(before: Floats, now: Floats, after: Floats, *, jitter: Floats | float = 0.0) -> Ints:
    """(..., PARTS): the hash of each part, or -1 where it is hidden, from 2D keypoints that span `INTERVAL`.

    Args:
        jitter: is added to the angles before they are quantized, in bins.
    """
    bins = np.array([_BINS] * (PARTS - 1) + [_TORSO_BINS])[:, None]
    angles = _angles(now)
    speeds = ((_angles(after) - _angles(before) + np.pi) % (2 * np.pi) - np.pi) / INTERVAL
    place = np.round(np.nan_to_num(angles) / (2 * np.pi) * bins + jitter).astype(int) % bins
    place[..., -1, 0] = 0
    way = 1 + (speeds > _STILL) - (speeds < -_STILL).astype(int)
    hashes = ((place[..., 0] * _BINS + place[..., 1]) * 3 + way[..., 0]) * 3 + way[..., 1]
    return np.where(np.isfinite(angles).all(axis=-1), hashes + _BUCKETS * np.arange(PARTS), -1)


def table_arrays(reference_library: ReferenceLibrary) -> Arrays:
    """The five tables end to end. For each elevation, a bucket lists its pairs of passage and azimuth, once each."""
    views = sight_axes(AZIMUTHS[:, None], ELEVATIONS)[..., :2, :].swapaxes(-1, -2).astype(np.float32)
    half, cells, entries = round(INTERVAL * FPS / 2), len(reference_library.passages) * len(AZIMUTHS), []
    azimuths, levels = np.indices(views.shape[:2])[..., None]
    for number, first in enumerate(reference_library.passages):
        clip, frames = reference_library.clip_at(first), np.arange(first - half, first + PASSAGE + half, _STEP)
        points = reference_library.points[
            frames.clip(reference_library.starts[clip], reference_library.starts[clip + 1] - 1), :12
        ]
        flat, gap = points[:, None, None] @ views, half // _STEP
        hashes = buckets(flat[: -2 * gap], flat[gap:-gap], flat[2 * gap :]) * len(ELEVATIONS) + levels
        entries.append(np.unique(hashes * cells + number * len(AZIMUTHS) + azimuths))
    ordered = np.sort(np.concatenate(entries))
    return {
        "bucket_starts": np.searchsorted(ordered, np.arange(PARTS * _BUCKETS * len(ELEVATIONS) + 1) * cells),
        "entries": (ordered % cells).astype(np.uint32),
    }


@leaf
def _vote(starts: Ints, entries: Ints, hashes: Ints, voters: Ints, voted: Ints, votes: Floats) -> None:
    for bucket, voter in zip(hashes, voters):  # noqa: B905
        listed = entries[starts[bucket] : starts[bucket + 1]]
        # Votes are weighted by inverse frequency, since a rare hash says more than a common one.
        weight = np.float32(np.log(len(votes) / (1.0 + len(listed))))
        for cell in listed:
            votes[cell] += weight * (voted[cell] != voter)
            voted[cell] = voter


class VoteTables:
    def __init__(self, arrays: Arrays) -> None:
        self._starts, self._entries = arrays["bucket_starts"], arrays["entries"]
        self._shape = len(arrays["passages"]), len(AZIMUTHS)

    def votes(self, hashes: Ints, level: int) -> Floats:
        """(passages, azimuths): the votes at one of the `ELEVATIONS`.

        Args:
            hashes: (tries, frames, PARTS). Each part in each frame gives a passage and azimuth one vote at most.
        """
        voters = np.arange(hashes[0].size).reshape(hashes.shape[1:])
        voters, hashes = np.divmod(np.unique((voters * PARTS * _BUCKETS + hashes)[hashes >= 0]), PARTS * _BUCKETS)
        votes, voted = np.zeros(self._shape, np.float32), np.full(self._shape, -1, np.int16)
        _vote(self._starts, self._entries, hashes * len(ELEVATIONS) + level, voters, voted.ravel(), votes.ravel())
        return votes
