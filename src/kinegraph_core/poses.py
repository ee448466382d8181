"""Operations on pose vectors. Each takes one pose or an array (..., POSE_SIZE) of them."""

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.skeleton import POSE_INDEX, POSE_NAMES, POSE_SIZE, ROTATION_SLOTS, other_side

_MIRROR_ORDER = np.array([POSE_INDEX[other_side(name)] for name in POSE_NAMES])
_MIRROR_SIGN = np.array([-1.0 if name.endswith(("_rx", "_rz", "root_y")) else 1.0 for name in POSE_NAMES])


def wrap_angle(angle: Floats | float) -> Floats:
    """The same angle in [-pi, pi)."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


def root_rotation(poses: Floats) -> Rotation:
    """The pelvis rotations, as one flat stack."""
    return Rotation.from_rotvec(np.array(poses[..., 3:6], dtype=float).reshape(-1, 3))


def _with_root_rotation(poses: Floats, rotation: Rotation) -> Floats:
    out = np.array(poses, dtype=float)
    out[..., 3:6] = rotation.as_rotvec().reshape(*out.shape[:-1], 3)
    return out


def heading(poses: Floats) -> Floats:
    """The way the hips face, in radians anticlockwise from +x: square to the line between the hip joints."""
    left = root_rotation(poses).as_matrix()[:, :, 1]
    return np.arctan2(-left[:, 0], left[:, 1]).reshape(poses.shape[:-1])


def turned(poses: Floats, angle: Floats | float) -> Floats:
    """Turn about the world's z axis, through the origin."""
    turn = Rotation.from_rotvec(np.outer(np.broadcast_to(angle, poses.shape[:-1]).ravel(), (0.0, 0.0, 1.0)))
    out = _with_root_rotation(poses, turn * root_rotation(poses))
    out[..., :3] = turn.apply(out[..., :3].reshape(-1, 3)).reshape(*out.shape[:-1], 3)
    return out


def placed(poses: Floats, position: Floats | tuple[float, float], angle: Floats | float) -> Floats:
    """Stand the poses above the floor position (..., 2), with the given heading."""
    out = turned(poses, angle - heading(poses))
    out[..., :2] = position
    return out


def centred(poses: Floats) -> Floats:
    """Stand the poses above the origin, facing +x."""
    return placed(poses, (0.0, 0.0), 0.0)


def relative_to(poses: Floats, leader: Floats) -> Floats:
    """The poses as they lie when the leader is centred."""
    out = np.array(poses, dtype=float)
    out[..., :2] -= leader[..., :2]
    return turned(out, -heading(leader))


def mirrored(poses: Floats) -> Floats:
    """Reflect in the plane y = 0, so that left and right change places."""
    return poses[..., _MIRROR_ORDER] * _MIRROR_SIGN


def blend(start: Floats, end: Floats, share: Floats | float) -> Floats:
    """The poses that lie `share` (...) of the way from `start` to `end`; the pelvis takes the shortest turn."""
    weight = np.broadcast_to(share, start.shape[:-1])[..., None]
    first = root_rotation(start)
    turn = Rotation.from_rotvec((first.inv() * root_rotation(end)).as_rotvec() * weight.reshape(-1, 1))
    return _with_root_rotation(start + weight * (end - start), first * turn)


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
