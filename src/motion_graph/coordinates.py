"""Coordinates in which poses can be filtered linearly, however far the pelvis turns.

They are a pose whose pelvis rotation is a quaternion: its vector part takes the place of the rotation vector, and its
scalar part comes last.
"""

import math

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import rotation_from_vector
from kinegraph_core.body.skeleton import LOWER_LIMITS, POSE_SIZE, UPPER_LIMITS
from kinegraph_core.optimization.posed import stepped

QUATERNION = np.array([3, 4, 5, POSE_SIZE])
# A fit may pass a joint's limit a little, in radians. Filters and bridges go no further than it does.
_OVERSTRETCH = 0.15
_LOWEST, _HIGHEST = LOWER_LIMITS - _OVERSTRETCH, UPPER_LIMITS + _OVERSTRETCH


def to_coordinates(pose: Floats, near: Floats | None = None) -> Floats:
    """Of the rotation's two quaternions, this takes the one on the side of the coordinates `near`."""
    angle = math.hypot(*pose[3:6]) + 1e-12
    out = np.empty(POSE_SIZE + 1)
    out[:-1], out[-1] = pose, math.cos(angle / 2)
    out[3:6] *= math.sin(angle / 2) / angle
    if near is not None and out[QUATERNION] @ near[QUATERNION] < 0:
        out[QUATERNION] *= -1
    return out


def to_series(poses: Floats | list[Floats], near: Floats | None = None) -> Floats:
    """(n, POSE_SIZE + 1): the coordinates of consecutive poses, with no change of sign between them."""
    return np.array([near := to_coordinates(pose, near) for pose in poses])


def to_pose(coordinates: Floats) -> Floats:
    pose, scalar = np.minimum(np.maximum(coordinates[:-1], _LOWEST), _HIGHEST), coordinates[-1]
    sine = math.hypot(*pose[3:6]) + 1e-12
    pose[3:6] *= math.copysign(2 * math.atan2(sine, abs(scalar)) / sine, scalar)
    return pose


def heading_of(pose: Floats) -> float:
    """`poses.heading` for one pose, at a twentieth of its cost."""
    rotation = np.empty((3, 3))
    rotation_from_vector(float(pose[3]), float(pose[4]), float(pose[5]), rotation)
    return math.atan2(-rotation[0, 1], rotation[1, 1])


def stood_at(pose: Floats, position: complex, angle: float) -> Floats:
    """The pose moved to a floor position x + iy and turned to a heading: a faster `poses.placed` for one pose."""
    step = np.zeros(POSE_SIZE)
    step[5] = angle - heading_of(pose)
    out = stepped(pose, step)
    out[:2] = position.real, position.imag
    return out
