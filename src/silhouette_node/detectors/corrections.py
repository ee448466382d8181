"""Lays a user's marks over the keypoints from any source."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS, KEYPOINTS, MISSING, SHOULDERS
from kinegraph_core.formats.marks import Corrections, Marks

# A pose is complete enough to start from if it has a hip, a shoulder, and this many of the twelve limb joints, as a
# person seen from the side does.
LEAST_JOINTS = 8
_LIMB_JOINTS = 12


def corrected(person: Floats | None, corrections: Corrections) -> Floats | None:
    """The keypoints with the marked ones in place, at full confidence; None if no joint is left."""
    out = np.tile(MISSING, (KEYPOINTS, 1)) if person is None else person.copy()
    for joint, pixel in corrections.items():
        out[joint] = MISSING if pixel is None else (*pixel, 1.0)
    return out if out[:, 2].any() else None


def whole_poses(marks: Marks) -> dict[int, Floats]:
    """The keypoints of each frame in which enough is marked to start from."""
    poses = {frame: corrected(None, marks.joints[frame]) for frame in sorted(marks.joints)}
    return {
        frame: pose
        for frame, pose in poses.items()
        if pose is not None
        and pose[:_LIMB_JOINTS, 2].sum() >= LEAST_JOINTS
        and pose[HIPS, 2].any()
        and pose[SHOULDERS, 2].any()
    }
