"""A reference: a part of the reference library, time-warped to some frames of the video."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.body.keypoints import OPPOSITE
from kinegraph_core.body.poses import mirrored, turned
from pose_estimator.common.turning import about_z
from pose_estimator.guided.reference_library import ReferenceLibrary


@dataclass(frozen=True, eq=False)
class Reference:
    frames: Floats
    """The frame of the reference library for each frame of the video."""
    heading: float
    """How far it is turned about the world's z axis, before it is mirrored."""
    mirror: bool
    elevation: float
    """The elevation of the camera that it is seen from, in radians."""
    mismatch: float
    """The mean over frames of the root mean square distance of its joints from those in the image, in metres."""

    def poses(self, reference_library: ReferenceLibrary) -> Floats:
        poses = turned(reference_library.poses_at(self.frames), self.heading)
        return mirrored(poses) if self.mirror else poses

    def points(self, reference_library: ReferenceLibrary, frames: Ints) -> Floats:
        """(frames, KEYPOINTS, 3): its keypoints around the pelvis, in some of its frames."""
        points = about_z(reference_library.points[self.frames[frames].round().astype(int)], self.heading)
        return points[:, OPPOSITE] * (1, -1, 1) if self.mirror else points

    def contacts(self, reference_library: ReferenceLibrary) -> Bools:
        return reference_library.contacts[np.round(self.frames).astype(int), :: -1 if self.mirror else 1]
