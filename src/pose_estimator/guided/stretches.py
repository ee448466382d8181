"""Splits a video into segments (`Stretch`) that each match one reference, and blends the references into one motion."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.poses import root_quaternions
from pose_estimator.guided.key_times import Timing
from pose_estimator.guided.reference import Reference
from pose_estimator.guided.reference_library import LONGEST_STRETCH
from pose_estimator.guided.selection import ReferenceSelector
from pose_estimator.guided.upright_view import UprightView

# A segment lasts at least the first value, in seconds, and overlaps its neighbours by the second.
_SHORTEST, _OVERLAP = 0.4, 0.15
# A stretch is halved if its mismatch is more than this, in metres, and halving leaves less than this share of it.
_CLOSE, _GAIN = 0.025, 0.98
# The weight of the distance between consecutive references, which is added to their mismatch.
_CONTINUITY = 0.15
# A segment's other references are blended in if they are within the second value of the chosen one, in metres. Their
# weights fall with this power of their mismatch.
_SHARPNESS, _AGREEMENT = 6, 0.15


@dataclass(frozen=True, eq=False)
class Stretch:
    frames: slice
    """The segment's frames, including its overlap with its neighbours."""
    references: list[Reference]

    @property
    def mismatch(self) -> float:
        return self.references[0].mismatch


@dataclass(frozen=True, eq=False)
class Guide:
    """The references of a whole video, as one motion of the standard body."""

    poses: Floats
    """Above the origin."""
    velocities: Floats
    """(frames, 3): the pelvis's."""
    contacts: Floats
    """(frames, 2): the share of the references in which each foot is planted."""
    mismatches: Floats
    """(frames,), in metres."""
    clips: list[str]
    """For each frame, the name of the clip that counts most."""


def split(selector: ReferenceSelector, upright: UprightView, timing: Timing) -> list[Stretch]:
    overlap, shortest = round(_OVERLAP * upright.fps), max(_SHORTEST * upright.fps, 1)

    def whole(first: int, last: int) -> Stretch:
        frames = slice(max(first - overlap, 0), min(last + overlap, len(upright)))
        return Stretch(frames, selector.select(upright, frames, timing))

    def divided(first: int, last: int) -> tuple[list[Stretch], float]:
        own, middle = whole(first, last), (first + last) // 2
        if middle - first >= shortest and own.mismatch > _CLOSE:
            (early, early_mismatch), (late, late_mismatch) = divided(first, middle), divided(middle, last)
            if (mismatch := (early_mismatch + late_mismatch) / 2) < _GAIN * own.mismatch:
                return early + late, mismatch
        return [own], own.mismatch

    count = int(np.ceil(len(upright) / upright.fps / LONGEST_STRETCH))
    bounds = np.linspace(0, len(upright), count + 1).round().astype(int).tolist()
    return [stretch for first, last in pairwise(bounds) for stretch in divided(first, last)[0]]


def _points(selector: ReferenceSelector, stretch: Stretch, frames: Floats) -> Floats:
    """(references, n): where each reference has its keypoints in these frames, scaled for a root mean square."""
    points = np.array(
        [one.points(selector.reference_library, frames - stretch.frames.start) for one in stretch.references]
    )
    return points.reshape(len(points), -1) / np.sqrt(points[0, ..., 0].size)


def _continuous_choice(selector: ReferenceSelector, stretches: list[Stretch]) -> list[int]:
    """One reference for each stretch, by dynamic programming, so that the performer does not flip between them."""
    costs, steps = np.array([one.mismatch for one in stretches[0].references]), []
    for early, late in pairwise(stretches):
        shared = np.array([min((late.frames.start + early.frames.stop) // 2, early.frames.stop - 1)])
        ends, starts = _points(selector, early, shared), _points(selector, late, shared.clip(late.frames.start))
        total = costs[:, None] + _CONTINUITY * np.linalg.norm(ends[:, None] - starts, axis=-1)
        steps.append(total.argmin(axis=0))
        costs = total.min(axis=0) + [one.mismatch for one in late.references]
    chosen = [int(costs.argmin())]
    for step in reversed(steps):
        chosen.append(int(step[chosen[-1]]))
    return chosen[::-1]


def blended(selector: ReferenceSelector, upright: UprightView, stretches: list[Stretch]) -> Guide:
    reference_library, count = selector.reference_library, len(upright)
    sums, quaternions = np.zeros((count, reference_library.poses.shape[1] + 7)), np.zeros((count, 4))
    clips, heaviest = np.zeros(count, int), np.zeros(count)
    for stretch, chosen in zip(stretches, _continuous_choice(selector, stretches), strict=True):
        frames, best = stretch.frames, stretch.references[chosen]
        every = np.arange(frames.start, frames.stop)
        points = _points(selector, stretch, every[::3])
        gaps = np.linalg.norm(points - points[chosen], axis=1)
        mismatches = np.array([one.mismatch for one in stretch.references]) + 1e-4
        shares = (mismatches[chosen] / mismatches) ** _SHARPNESS * (gaps < _AGREEMENT)
        fade = np.minimum(np.minimum(every - every[0], every[-1] - every) + 1, 2 * _OVERLAP * upright.fps + 1)
        for one, share in zip(stretch.references, shares / shares.sum(), strict=True):
            if share > 0.02:
                poses, weights = one.poses(reference_library), share * fade[:, None]
                velocities = (
                    np.gradient(poses[:, :3], upright.times[frames], axis=0) if len(poses) > 1 else poses[:, :3] * 0
                )
                sums[frames] += (
                    weights
                    * np.c_[poses, velocities, one.contacts(reference_library), 0 * fade + one.mismatch, 0 * fade + 1]
                )
                own = root_quaternions(poses)
                quaternions[frames] += (
                    weights * own * np.where((own * quaternions[frames]).sum(axis=1) < 0, -1, 1)[:, None]
                )
        clips[frames] = np.where(
            fade > heaviest[frames], reference_library.clip_at(best.frames[:1].astype(int)), clips[frames]
        )
        heaviest[frames] = np.maximum(fade, heaviest[frames])
    poses, velocities, contacts, mismatches, _ = np.split(sums / sums[:, -1:], [-7, -4, -2, -1], axis=1)
    poses[:, :2], poses[:, 3:6] = 0.0, Rotation.from_quat(quaternions).as_rotvec()
    return Guide(poses, velocities, contacts, mismatches[:, 0], [reference_library.names[clip] for clip in clips])
