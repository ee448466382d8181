"""A posed body, with the Jacobian of its points with respect to the unknowns of a fit.

The unknowns are a step in the pose, then perhaps a step in the body's shape. The pose's step is added to it, except
for the pelvis's rotation, whose step is a turn about the world's axes.
"""

from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.kinematics import forward, rotation_vector_of
from kinegraph_core.body.model import CENTRE_BASIS, OFFSET_BASIS, RADIUS_BASIS, SPHERE_JOINTS, Body
from kinegraph_core.body.skeleton import PARENTS, POSE_SIZE, ROTATION_SLOTS
from kinegraph_core.runtime.compiled import kernel, leaf

FIRST_SPHERE = len(PARENTS)
"""A posed body's points are its joints, then its spheres."""
_POINT_JOINTS = np.r_[np.arange(FIRST_SPHERE), SPHERE_JOINTS]
_FIXED_RADII = np.zeros((len(SPHERE_JOINTS), POSE_SIZE))
_FREE_RADII = np.c_[_FIXED_RADII, RADIUS_BASIS]


@leaf
def _turning_axes(pose: Floats, rotations: Floats, axes: Floats) -> None:
    """For each rotational unknown, the world axis about which it rotates the joint's descendants."""
    for i in range(3):
        axes[3 + i, i] = 1.0
    for j in range(1, len(PARENTS)):
        v = rotation_vector_of(pose, j)
        angle = np.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2) + 1e-4
        a, b, c = np.sin(angle) / angle, (1 - np.cos(angle)) / angle**2, (angle - np.sin(angle)) / angle**3
        for k in range(3):
            slot = ROTATION_SLOTS[j, k]
            if slot >= 0:
                # Column k of the left Jacobian of the exponential map.
                own, following, last = a + c * v[k] ** 2, (k + 1) % 3, (k + 2) % 3
                second, third = c * v[k] * v[following] + b * v[last], c * v[k] * v[last] - b * v[following]
                for i in range(3):
                    row = rotations[PARENTS[j], i]
                    axes[slot, i] = row[k] * own + row[following] * second + row[last] * third


@leaf
def _attach(
    positions: Floats, rotations: Floats, axes: Floats, joints: Ints, local: Floats, points: Floats, jacobian: Floats
) -> None:
    for p in range(len(joints)):
        j = joints[p]
        for i in range(3):
            row = rotations[j, i]
            points[p, i] = positions[j, i] + row[0] * local[p, 0] + row[1] * local[p, 1] + row[2] * local[p, 2]
            jacobian[p, i, i] = 1.0
        while j >= 0:
            x, y, z = points[p, 0] - positions[j, 0], points[p, 1] - positions[j, 1], points[p, 2] - positions[j, 2]
            for k in range(3):
                slot = ROTATION_SLOTS[j, k]
                if slot >= 0:
                    jacobian[p, 0, slot] = axes[slot, 1] * z - axes[slot, 2] * y
                    jacobian[p, 1, slot] = axes[slot, 2] * x - axes[slot, 0] * z
                    jacobian[p, 2, slot] = axes[slot, 0] * y - axes[slot, 1] * x
            j = PARENTS[j]


@kernel
def stepped(pose: Floats, step: Floats) -> Floats:
    """The pose after a step in the unknowns."""
    out = pose.copy()
    for k in range(POSE_SIZE):
        out[k] += step[k]
    # The product of the two unit quaternions, and back to a rotation vector.
    first = np.sqrt(step[3] ** 2 + step[4] ** 2 + step[5] ** 2) + 1e-12
    second = np.sqrt(pose[3] ** 2 + pose[4] ** 2 + pose[5] ** 2) + 1e-12
    s, t, c, d = np.sin(first / 2) / first, np.sin(second / 2) / second, np.cos(first / 2), np.cos(second / 2)
    w = c * d - s * t * (step[3] * pose[3] + step[4] * pose[4] + step[5] * pose[5])
    for i in range(3):
        j, k = 3 + (i + 1) % 3, 3 + (i + 2) % 3
        out[3 + i] = c * t * pose[3 + i] + d * s * step[3 + i] + s * t * (step[j] * pose[k] - step[k] * pose[j])
    sine = np.sqrt(out[3] ** 2 + out[4] ** 2 + out[5] ** 2) + 1e-12
    for i in range(3):
        out[3 + i] *= 2 * np.arctan2(sine, abs(w)) / sine * (1.0 if w >= 0 else -1.0)
    return out


@kernel
def _posed(pose: Floats, offsets: Floats, local: Floats, unknowns: int) -> tuple[Floats, ...]:
    """Returns the joints' positions and rotations, the rotation axes, the points and their Jacobian."""
    positions, rotations = np.empty((1, FIRST_SPHERE, 3)), np.empty((1, FIRST_SPHERE, 3, 3))
    forward(pose.copy().reshape(1, POSE_SIZE), offsets, positions, rotations)
    axes, points, jacobian = np.zeros((POSE_SIZE, 3)), np.empty((len(local), 3)), np.zeros((len(local), 3, unknowns))
    _turning_axes(pose, rotations[0], axes)
    _attach(positions[0], rotations[0], axes, _POINT_JOINTS, local, points, jacobian)
    return positions[0], rotations[0], axes, points, jacobian


class Posed:
    """A body in a pose.

    Attributes:
        points: (points, 3) in metres, world frame.
        jacobian: (points, 3, unknowns).
        radius_jacobian: (spheres, unknowns).
    """

    def __init__(self, body: Body, pose: Floats, *, free_shape: bool = False) -> None:
        self.body, self.pose, self.free_shape = body, pose, free_shape
        self.unknowns = POSE_SIZE + (len(body.shape) if free_shape else 0)
        posed = _posed(pose, body.offsets, body.local_points, self.unknowns)
        self.joints, self.rotations, self._axes, self.points, self.jacobian = posed
        self.radius_jacobian = _FREE_RADII if free_shape else _FIXED_RADII
        if free_shape:
            self.jacobian[:, :, POSE_SIZE:] = self._joints_by_shape[_POINT_JOINTS]
            self.jacobian[FIRST_SPHERE:, :, POSE_SIZE:] += self.rotations[SPHERE_JOINTS] @ CENTRE_BASIS

    @property
    def spheres(self) -> Floats:
        return self.points[FIRST_SPHERE:]

    def attached(self, joints: Ints, local: Floats) -> tuple[Floats, Floats]:
        """World points (n, 3) that lie at `local` (n, 3) in the frames of `joints` (n,), and their Jacobian."""
        points, jacobian = np.empty((len(joints), 3)), np.zeros((len(joints), 3, self.unknowns))
        _attach(self.joints, self.rotations, self._axes, joints, local, points, jacobian)
        if self.free_shape:
            jacobian[:, :, POSE_SIZE:] = self._joints_by_shape[joints]
        return points, jacobian

    def after(self, step: Floats) -> "Posed":
        body = Body(self.body.shape + step[POSE_SIZE:]) if self.free_shape else self.body
        return Posed(body, stepped(self.pose, step), free_shape=self.free_shape)

    @cached_property
    def _joints_by_shape(self) -> Floats:
        derivatives = self.rotations[PARENTS] @ OFFSET_BASIS
        for joint in range(1, FIRST_SPHERE):
            derivatives[joint] += derivatives[PARENTS[joint]]
        return derivatives
