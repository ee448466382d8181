"""Forward kinematics: from poses to the frames of the joints and the spheres of the surface."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import SPHERE_JOINTS, STANDARD_BODY, Body
from kinegraph_core.body.skeleton import PARENTS, POSE_SIZE, ROTATION_SLOTS
from kinegraph_core.runtime.compiled import kernel, leaf

# Poses are processed in batches of this size, so that their rotations stay in the processor's cache.
_BATCH = 128


@leaf
def rotation_from_vector(x: float, y: float, z: float, out: Floats) -> None:
    """Rodrigues' formula, into a (3, 3) matrix."""
    angle = np.sqrt(x * x + y * y + z * z) + 1e-12
    a, b = np.sin(angle) / angle, 2.0 * (np.sin(0.5 * angle) / angle) ** 2
    out[0, 0], out[0, 1], out[0, 2] = 1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y
    out[1, 0], out[1, 1], out[1, 2] = b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x
    out[2, 0], out[2, 1], out[2, 2] = b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y)


@leaf
def rotation_vector_of(pose: Floats, joint: int) -> tuple[float, float, float]:
    x, y, z = ROTATION_SLOTS[joint, 0], ROTATION_SLOTS[joint, 1], ROTATION_SLOTS[joint, 2]
    return pose[x] if x >= 0 else 0.0, pose[y] if y >= 0 else 0.0, pose[z] if z >= 0 else 0.0


@kernel
def forward(poses: Floats, offsets: Floats, positions: Floats, rotations: Floats) -> None:
    """Fill in the joints' world positions and rotations for poses (n, POSE_SIZE). See `joint_frames`."""
    local = np.empty((3, 3))
    for n in range(len(poses)):
        p, r = positions[n], rotations[n]
        p[0, 0], p[0, 1], p[0, 2] = poses[n, 0], poses[n, 1], poses[n, 2]
        rotation_from_vector(poses[n, 3], poses[n, 4], poses[n, 5], r[0])
        for j in range(1, len(PARENTS)):
            up = PARENTS[j]
            x, y, z = rotation_vector_of(poses[n], j)
            rotation_from_vector(x, y, z, local)
            for i in range(3):
                a, b, c = r[up, i, 0], r[up, i, 1], r[up, i, 2]
                p[j, i] = p[up, i] + a * offsets[j, 0] + b * offsets[j, 1] + c * offsets[j, 2]
                for k in range(3):
                    r[j, i, k] = a * local[0, k] + b * local[1, k] + c * local[2, k]


@kernel
def place_spheres(positions: Floats, rotations: Floats, centres: Floats, out: Floats) -> None:
    """World centres (n, spheres, 3) of the spheres, from the joint frames of n poses."""
    for n in range(len(out)):
        for s in range(len(centres)):
            j = SPHERE_JOINTS[s]
            for i in range(3):
                out[n, s, i] = positions[n, j, i]
                for k in range(3):
                    out[n, s, i] += rotations[n, j, i, k] * centres[s, k]


def joint_frames(body: Body, poses: Floats) -> tuple[Floats, Floats]:
    """World positions (..., joints, 3) and rotations (..., joints, 3, 3) for poses (..., POSE_SIZE)."""
    flat = np.ascontiguousarray(poses, dtype=np.float64).reshape(-1, POSE_SIZE)
    positions, rotations = np.empty((len(flat), len(PARENTS), 3)), np.empty((len(flat), len(PARENTS), 3, 3))
    forward(flat, body.offsets, positions, rotations)
    shape = (*poses.shape[:-1], len(PARENTS), 3)
    return positions.reshape(shape), rotations.reshape(*shape, 3)


def joint_positions(body: Body, poses: Floats) -> Floats:
    """(..., joints, 3) in metres, world frame."""
    flat = poses.reshape(-1, POSE_SIZE)
    positions, rotations = (
        np.empty((len(flat), len(PARENTS), 3)),
        np.empty((min(len(flat), _BATCH), len(PARENTS), 3, 3)),
    )
    for first in range(0, len(flat), _BATCH):
        batch = np.ascontiguousarray(flat[first : first + _BATCH], dtype=np.float64)
        forward(batch, body.offsets, positions[first:], rotations)
    return positions.reshape(*poses.shape[:-1], len(PARENTS), 3)


def sphere_centres(body: Body, poses: Floats) -> Floats:
    """(..., spheres, 3) in metres, world frame. Their radii are `body.radii`."""
    positions, rotations = joint_frames(body, poses.reshape(-1, POSE_SIZE))
    out = np.empty((len(positions), len(SPHERE_JOINTS), 3))
    place_spheres(positions, rotations, body.centres, out)
    return out.reshape(*poses.shape[:-1], len(SPHERE_JOINTS), 3)


def lowest_point(body: Body, centres: Floats) -> Floats:
    """(...): the least z of the body's surface, given its `sphere_centres`."""
    return (centres[..., 2] - body.radii).min(axis=-1)


@leaf
def _fill_quaternions(matrices: Floats, out: Floats) -> None:
    for n in range(len(out)):
        m, q = matrices[n], out[n]
        trace = m[0, 0] + m[1, 1] + m[2, 2]
        i = 0 if m[0, 0] >= max(m[1, 1], m[2, 2]) else 1 if m[1, 1] >= m[2, 2] else 2
        j, k = (i + 1) % 3, (i + 2) % 3
        if trace >= m[i, i]:
            q[0], q[1], q[2], q[3] = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1], 1 + trace
        else:
            q[i], q[j], q[k], q[3] = 1 + 2 * m[i, i] - trace, m[j, i] + m[i, j], m[k, i] + m[i, k], m[k, j] - m[j, k]
        scale = (1.0 if q[3] >= 0 else -1.0) / np.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2)
        for axis in range(4):
            q[axis] *= scale


def quaternions_of_matrices(matrices: Floats) -> Floats:
    """(..., 4) as x, y, z, w, with w never negative, from rotations (..., 3, 3)."""
    out = np.empty((*matrices.shape[:-2], 4))
    _fill_quaternions(np.ascontiguousarray(matrices, np.float64).reshape(-1, 3, 3), out.reshape(-1, 4))
    return out


def joint_quaternions(poses: Floats) -> Floats:
    """(..., joints, 4): each joint's orientation in the world."""
    return quaternions_of_matrices(joint_frames(STANDARD_BODY, np.asarray(poses))[1])
