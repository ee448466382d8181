"""Resolves the left-right ambiguity of a level side view, where a motion and its mirrored twin look the same.

The twin is reflected along the line of sight, with its sides exchanged. Nobody moves quite symmetrically, so where the
library knows the performer's gait, one of the two is clearly nearer to its clips as they were captured.
"""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.poses import heading, mirrored, turned, wrap_angle
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.motion.library import MotionLibrary, configurations
from kinegraph_core.numerics.clustering import nearest

# The ambiguity arises only if the view is level to within the first angle, and the twins' headings differ by less than
# the second. Otherwise the images or the direction of travel resolve it.
_LEVEL, _SAME_WAY = np.radians(4), np.radians(30)
# The twin wins if its distance from the library is less than this share of the other's.
_MAX_DISTANCE_RATIO = 0.95


def likelier_twin(poses: Floats, camera: Camera, library: MotionLibrary) -> Floats:
    """The poses of a whole visit or their mirrored twins, whichever is nearer to the library."""
    sights = poses[:, :3] - camera.position
    twins = turned(mirrored(poses), 2 * np.arctan2(sights[:, 1], sights[:, 0]) + np.pi)
    twins[:, :3] = poses[:, :3]
    steepness = np.abs(np.arcsin(sights[:, 2] / np.linalg.norm(sights, axis=1))).mean()
    if steepness > _LEVEL or np.percentile(np.abs(wrap_angle(heading(twins) - heading(poses))), 90) > _SAME_WAY:
        return poses
    known = library.node_configurations
    own, other = (
        np.linalg.norm(seen - known[nearest(seen, known)], axis=1).mean()
        for seen in map(configurations, (poses, twins))
    )
    return twins if other < _MAX_DISTANCE_RATIO * own else poses
