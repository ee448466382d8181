"""A stretch of motion on the project's skeleton."""

from dataclasses import dataclass, replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.poses import blend


@dataclass(frozen=True, eq=False)
class Clip:
    """Poses of the standard body, on the floor z = 0."""

    name: str
    fps: float
    poses: Floats
    """(frames, POSE_SIZE)"""
    partner: Floats | None = None
    """A second performer's poses in the same world frame, frame for frame."""

    def resampled(self, fps: float) -> "Clip":
        """The same motion at another frame rate."""
        last = len(self.poses) - 1
        at = np.arange(int(last * fps / self.fps + 1e-3) + 1) * self.fps / fps
        before = np.minimum(at.astype(int), last)
        after = np.minimum(before + 1, last)

        def sample(poses: Floats) -> Floats:
            return blend(poses[before], poses[after], at - before)

        partner = None if self.partner is None else sample(self.partner)
        return replace(self, fps=fps, poses=sample(self.poses), partner=partner)
