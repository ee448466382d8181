"""A camera that moves. A pose is the 4x4 matrix from its optical frame to the world."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.geometry.camera import Camera

# A camera that stays within this many metres and radians stands still, and so can use a background.
_STILL_DISTANCE, _STILL_ANGLE = 0.02, np.radians(0.5)


def pose_of(camera: Camera) -> Floats:
    return np.vstack([np.column_stack([camera.rotation.T, camera.position]), (0, 0, 0, 1)])


def at_pose(camera: Camera, pose: Floats) -> Camera:
    return camera.moved(np.ascontiguousarray(pose[:3, :3].T), pose[:3, 3])


def has_moved(first: Floats, later: Floats) -> bool:
    """Whether any of the poses (..., 4, 4) is away from the first."""
    cosines = ((later[..., :3, :3] * first[:3, :3]).sum(axis=(-2, -1)) - 1) / 2
    distances = np.linalg.norm(later[..., :3, 3] - first[:3, 3], axis=-1)
    return bool(np.any(distances > _STILL_DISTANCE) or np.any(cosines < np.cos(_STILL_ANGLE)))


def moving_among_several(name: str) -> str:
    """The warning for such a camera."""
    return (
        f"Camera {name!r} moves in TF, but several cameras must stand still, so poses will be off. Leave it out with "
        "--cameras, use it alone, or choose a world frame that moves with all of them."
    )


@dataclass(frozen=True, eq=False)
class CameraPath:
    """The pose of a recording's one camera for each of its images."""

    stamps: Ints
    poses: Floats

    def camera_at(self, camera: Camera, stamp: int) -> Camera:
        """The camera as it was for the nearest image."""
        later = min(int(np.searchsorted(self.stamps, stamp)), len(self.stamps) - 1)
        nearest = min(max(later - 1, 0), later, key=lambda index: abs(self.stamps[index] - stamp))
        return at_pose(camera, self.poses[nearest])
