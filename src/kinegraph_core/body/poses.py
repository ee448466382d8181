"""Operations on pose vectors. Each takes one pose or an array (..., POSE_SIZE) of them."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import POSE_INDEX, POSE_NAMES, POSE_SIZE, ROTATION_SLOTS, other_side
from kinegraph_core.geometry.rotations import INVERSE, product, quaternions_of, vectors_of

_MIRROR_ORDER = np.array([POSE_INDEX[other_side(name)] for name in POSE_NAMES])
_MIRROR_SIGN = np.array([-1.0 if name.endswith(("_rx", "_rz", "root_y")) else 1.0 for name in POSE_NAMES])


def wrap_angle(angle: Floats | float) -> Floats:
    """The same angle in [-pi, pi)."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


def root_quaternions(poses: Floats) -> Floats:
    """(..., 4): the pelvis's rotation."""
    return quaternions_of(poses[..., 3:6])


def heading(poses: Floats) -> Floats:
    """The yaw of the hips, in radians anticlockwise from +x. It is perpendicular to the line between the hip joints."""
    x, y, z, w = np.moveaxis(root_quaternions(poses), -1, 0)
    return np.asarray(np.arctan2(z * w - x * y, 0.5 - x * x - z * z))


def turned(poses: Floats, angle: Floats | float) -> Floats:
    """Turn about the world's z axis, through the origin."""
    out, angles = np.array(poses, dtype=float), np.asarray(angle, dtype=float)
    out[..., 3:6] = vectors_of(product(quaternions_of(angles[..., None] * (0, 0, 1)), root_quaternions(poses)))
    place = (out[..., 0] + 1j * out[..., 1]) * np.exp(1j * angles)
    out[..., 0], out[..., 1] = place.real, place.imag
    return out


def placed(poses: Floats, position: Floats | tuple[float, float], angle: Floats | float) -> Floats:
    """Move the poses to a floor position (..., 2), and rotate them to the given heading."""
    out = turned(poses, angle - heading(poses))
    out[..., :2] = position
    return out


def centred(poses: Floats) -> Floats:
    """Move the poses to the origin of the floor, facing +x."""
    return placed(poses, (0.0, 0.0), 0.0)


def relative_to(poses: Floats, leader: Floats) -> Floats:
    """Express the poses in the frame in which the leader is at the origin, facing +x."""
    out = np.array(poses, dtype=float)
    out[..., :2] -= leader[..., :2]
    return turned(out, -heading(leader))


def mirrored(poses: Floats) -> Floats:
    """Reflect in the plane y = 0, so that left and right change places."""
    return poses[..., _MIRROR_ORDER] * _MIRROR_SIGN


def blend(start: Floats, end: Floats, share: Floats | float) -> Floats:
    """Interpolate from `start` to `end` by the fraction `share` (...). The pelvis takes the shortest rotation."""
    weight = np.broadcast_to(share, start.shape[:-1])[..., None]
    first, out = root_quaternions(start), np.array(start + weight * (end - start), dtype=float)
    turn = vectors_of(product(first * INVERSE, root_quaternions(end)))
    out[..., 3:6] = vectors_of(product(first, quaternions_of(weight * turn)))
    return out


def rotation_vectors(poses: Floats) -> Floats:
    """(..., joints, 3): each joint's rotation in its parent's frame; the pelvis's in the world's."""
    return np.where(ROTATION_SLOTS >= 0, poses[..., ROTATION_SLOTS], 0.0)


def from_rotation_vectors(root_position: Floats, vectors: Floats) -> Floats:
    """The inverse of `rotation_vectors`. Components that a joint does not have are dropped."""
    poses = np.zeros((*vectors.shape[:-2], POSE_SIZE))
    poses[..., :3] = root_position
    free = ROTATION_SLOTS >= 0
    poses[..., ROTATION_SLOTS[free]] = vectors[..., free]
    return poses
