"""A clip's 2D joints, as a camera would show them that is upright and looks straight at the performer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import SIGMAS
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.numerics.series import interpolated

# A joint that is occluded for less than this many seconds is interpolated.
_BRIEF = 0.3


@dataclass(frozen=True, eq=False)
class UprightView:
    """Consecutive frames of one performer."""

    times: Floats
    """In seconds."""
    keypoints: Floats
    """(frames, KEYPOINTS, 3)"""
    camera: Camera
    """As it stood at the video's first frame."""
    turns: Floats
    """(frames, 3, 3): from that camera's axes to those of each frame."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, frames: slice) -> "UprightView":
        return replace(self, times=self.times[frames], keypoints=self.keypoints[frames], turns=self.turns[frames])

    @cached_property
    def fps(self) -> float:
        return float(1 / np.median(np.diff(self.times))) if len(self) > 1 else 30.0

    @cached_property
    def weights(self) -> Floats:
        """(frames, KEYPOINTS): up to 1 for the joints that detectors place best; 0 for a missing one."""
        return self.keypoints[..., 2] * (SIGMAS.min() / SIGMAS) ** 2

    @cached_property
    def rotations(self) -> Floats:
        """(frames, 3, 3): from the world's axes to the camera's."""
        return self.turns @ self.camera.rotation

    @cached_property
    def rays(self) -> Floats:
        """(frames, KEYPOINTS, 3): unit directions in the world frame; NaN for a missing joint."""
        plane = self.camera.normalize(self.keypoints[..., :2])
        rays = plane @ self.rotations[:, :2] + self.rotations[:, None, 2]
        return rays / np.linalg.norm(rays, axis=-1, keepdims=True)

    @cached_property
    def axes(self) -> Floats:
        """(frames, 3, 3): the rows right, up and ahead, along the line of sight to the performer."""
        ahead = np.nansum(self.rays * self.weights[..., None], axis=1)
        seen = self.weights.any(axis=1)
        return upright_axes(interpolated(self.times, self.times[seen], ahead[seen]))

    @cached_property
    def flat(self) -> Floats:
        """(frames, KEYPOINTS, 2): right and up on the plane at distance 1, square to the line of sight."""
        local = self.rays @ self.axes.transpose(0, 2, 1)
        return local[..., :2] / local[..., 2:]

    @cached_property
    def filled(self) -> "UprightView":
        """A copy in which briefly occluded joints are interpolated, at half the confidence."""
        keypoints = self.keypoints.copy()
        for track in keypoints.swapaxes(0, 1):
            seen = track[:, 2] > 0
            if 1 < seen.sum() < len(seen):
                known = self.times[seen]
                gaps = np.diff(known, prepend=-np.inf, append=np.inf)[np.searchsorted(known, self.times)]
                brief = ~seen & (gaps < _BRIEF)
                track[brief] = PchipInterpolator(known, track[seen])(self.times[brief]) * (1, 1, 0.5)
        return replace(self, keypoints=keypoints)

    def cameras(self, positions: Floats | None = None) -> Sequence[Camera]:
        """Each frame's camera, at the given positions (frames, 3) or else where it first stood."""
        if positions is None and np.ptp(self.turns, axis=0).max() == 0:
            rotation = self.rotations[0]
            return [replace(self.camera, rotation=rotation, translation=-rotation @ self.camera.position)] * len(self)
        places = np.broadcast_to(self.camera.position if positions is None else positions, (len(self), 3))
        return [self.camera.moved(rotation, place) for rotation, place in zip(self.rotations, places, strict=True)]


def upright_axes(ahead: Floats) -> Floats:
    """(..., 3, 3): the rows right, up and ahead of a level camera that looks along `ahead` (..., 3)."""
    right = np.cross(ahead, (0.0, 0.0, 1.0)) + 1e-9
    axes = np.stack([right, np.cross(right, ahead), ahead], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)
