"""Differential inverse kinematics, by mink: one kind of task, within the joints' limits and clear of collisions."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import mink
import numpy as np
from mink.limits import Constraint

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import quaternions_of_matrices
from retargeter.robot.limbs import Point
from retargeter.robot.model import body_name, build_model, separate_shapes
from retargeter.robot.tree import Tree

# No step of the solver moves a joint further than this, in radians, as its linear model holds no further.
_LONGEST_STEP = 0.5
# A step this short, in radians or metres, is the last.
_SETTLED = 0.01
# Each joint is drawn to its neutral position with this weight, and each step is damped by the second.
_POSTURE, _DAMPING = 0.02, 0.004
# Shapes are kept apart once they are within this many metres.
_NEAR = 0.06
# Limits are kept with this margin, so that rounded times and positions keep them too.
_SPEED_SHARE, _MARGIN = 0.98, 1e-5


class _Points:
    """The places of points on the robot, and their derivatives. A point of None is the world's origin."""

    def __init__(self, model: Any, tree: Tree, points: Sequence[Point | None]) -> None:
        self._bodies = np.array([model.body(body_name(one.link)).id if one else 0 for one in points], int)
        self._local = np.reshape(
            [(np.linalg.inv(tree.at_zero[one.link]) @ (*one.place, 1))[:3] if one else (0, 0, 0) for one in points],
            (-1, 3, 1),
        )
        moves = np.zeros((model.nbody, model.nv))
        for body in range(1, model.nbody):
            moves[body] = moves[model.body_parentid[body]] + (model.dof_bodyid == body)
        self._moves = moves[self._bodies, None]

    def places(self, data: Any) -> Floats:
        return np.asarray(data.xpos[self._bodies] + (data.xmat[self._bodies].reshape(-1, 3, 3) @ self._local)[..., 0])

    def jacobians(self, data: Any, places: Floats) -> Floats:
        """(points, 3, degrees of freedom). MuJoCo gives each one's twist about the centre of mass."""
        levers = (places - data.subtree_com[1]) @ _CROSS
        return np.asarray((data.cdof[:, 3:].T + levers.reshape(-1, 3, 3) @ data.cdof[:, :3].T) * self._moves)


# For a row r, (r @ _CROSS).reshape(3, 3) @ w is the cross product of w and r.
_CROSS = np.array([np.cross(np.eye(3), axis).T.ravel() for axis in np.eye(3)])


class _LinearTask(mink.Task):
    """A task whose errors and Jacobian are set from outside."""

    def __init__(self, jacobian: Floats) -> None:
        super().__init__(np.ones(len(jacobian)))
        self.jacobian, self.error = jacobian, np.zeros(len(jacobian))

    def compute_error(self, configuration: Any) -> Floats:
        return self.error

    def compute_jacobian(self, configuration: Any) -> Floats:
        return self.jacobian


class _LinearLimit(mink.Limit):
    def __init__(self, matrix: Floats, bounds: Floats) -> None:
        self._constraint = Constraint(matrix, bounds)

    def compute_qp_inequalities(self, configuration: Any, dt: float) -> Any:
        return self._constraint


class Solver:
    """Makes vectors on the robot equal to given ones. A vector runs from one point, or the origin, to another.

    Args:
        driven: The joints that it may move. The others go where `solve` is told to put them.
        above_floor: Points that stay at or above z = 0.
    """

    def __init__(
        self,
        tree: Tree,
        folder: Path | None,
        vectors: Sequence[tuple[Point | None, Point]],
        driven: Sequence[int],
        neutral: Floats,
        above_floor: Sequence[Point] = (),
    ) -> None:
        self._tree, self._floating, self._count = tree, bool(above_floor), len(vectors)
        self._model = model = build_model(tree, folder, floating=self._floating)
        self._configuration, joints = mink.Configuration(model), [model.joint(name) for name in tree.names]
        self._slots, self._dofs = np.array([(one.qposadr[0], one.dofadr[0]) for one in joints]).T
        self._points = _Points(model, tree, [*(pair[end] for end in (0, 1) for pair in vectors), *above_floor])
        self._lower = np.minimum(tree.lower + _MARGIN, tree.upper)
        self._upper = np.maximum(tree.upper - _MARGIN, self._lower)
        self._driven = np.isin(np.arange(len(joints)), tree.leaders[list(driven)])
        self._neutral, eye = neutral.clip(self._lower, self._upper), np.eye(model.nv)
        self._posture = _LinearTask(_POSTURE * eye[self._dofs])
        mimics = (eye[self._dofs] - tree.factors[:, None] * eye[self._dofs[tree.leaders]])[~tree.is_free]
        self._mimics = [_LinearTask(mimics)] if len(mimics) else None
        self._bounded = np.r_[np.arange(6 * self._floating), self._dofs[tree.is_free]]
        self._box = np.vstack([eye[self._bounded], -eye[self._bounded]])
        self.restart(np.eye(4))
        pairs = separate_shapes(model, self._configuration.data)
        self._collisions = mink.CollisionAvoidanceLimit(model, pairs, collision_detection_distance=_NEAR)

    @property
    def positions(self) -> Floats:
        return np.asarray(self._configuration.data.qpos[self._slots])

    @property
    def base(self) -> Floats:
        """The root link's position and quaternion (x, y, z, w)."""
        return np.asarray(self._configuration.q[[0, 1, 2, 4, 5, 6, 3]]) if self._floating else np.eye(7)[6]

    def vectors(self) -> Floats:
        places = self._points.places(self._configuration.data)
        return places[self._count : 2 * self._count] - places[: self._count]

    def restart(self, base: Floats) -> None:
        """Take the neutral pose, with the root link at `base` (4, 4) if it floats."""
        state = self._configuration.q
        if self._floating:
            state[:7] = *base[:3, 3], *np.roll(quaternions_of_matrices(base[:3, :3]), 1)
        state[self._slots] = self._tree.with_mimics(self._neutral)
        self._configuration.update(state)

    def solve(
        self, goals: Floats, weights: Floats, held: Floats, seconds: float, *, top_speed: float = np.inf, steps: int = 3
    ) -> None:
        """Move towards the goals (vectors, 3), whose components have these weights, as far as the time allows.

        `held` has the wanted positions of the joints that are not driven. `top_speed` binds the base too.
        """
        tree, start = self._tree, self.positions
        reach = np.minimum(_SPEED_SHARE * tree.speeds, top_speed) * seconds
        low, high = np.maximum(self._lower, start - reach), np.minimum(self._upper, start + reach)
        low, high = (np.where(self._driven, end, held.clip(low, high)) for end in (low, high))
        base_step = np.full(6 * self._floating, min(top_speed * seconds / steps, _LONGEST_STEP))
        for _ in range(steps):
            here = self.positions
            up, down = ((end - here).clip(-_LONGEST_STEP, _LONGEST_STEP)[tree.is_free] for end in (high, low))
            step = self._step(goals, weights, _LinearLimit(self._box, np.r_[base_step, up, base_step, -down]))
            state = self._configuration.integrate(step, 1.0)
            state[self._slots] = tree.with_mimics(state[self._slots].clip(low, high))
            self._configuration.update(state)
            if np.abs(step).max() < _SETTLED:
                break

    def _step(self, goals: Floats, weights: Floats, box: _LinearLimit) -> Floats:
        configuration, count = self._configuration, self._count
        places = self._points.places(configuration.data)
        jacobians = self._points.jacobians(configuration.data, places)
        task = _LinearTask(
            (weights[..., None] * (jacobians[count : 2 * count] - jacobians[:count])).reshape(3 * count, -1)
        )
        task.error = (weights * (places[count : 2 * count] - places[:count] - goals)).ravel()
        self._posture.error = _POSTURE * (self.positions - self._neutral) * self._driven
        limits = [box]
        if self._collisions.max_num_contacts:
            matrix, bounds = self._collisions.compute_qp_inequalities(configuration, 1.0)
            if matrix is not None and bounds is not None and (near := np.isfinite(bounds)).any():
                limits.append(_LinearLimit(matrix[near], bounds[near]))
        floor = [_LinearLimit(-jacobians[2 * count :, 2], places[2 * count :, 2])] if self._floating else []
        # A base that may move only slowly cannot always lift a foot out of the floor at once.
        for own in (limits + floor, limits):
            with suppress(mink.NoSolutionFound):
                tasks = [task, self._posture]
                return np.asarray(mink.solve_ik(configuration, tasks, 1.0, "daqp", _DAMPING, False, own, self._mimics))
        return np.zeros(self._model.nv)
