"""Fits many frames at once, by adding a spline to their poses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.optimization.posed import Posed, stepped
from kinegraph_core.optimization.solver import Term, evaluate
from kinegraph_core.runtime.compiled import leaf

# The Levenberg-Marquardt damping of a control point, for a step in radians or metres.
_DAMPING = 10.0


class Basis(NamedTuple):
    """Each frame depends on a few consecutive control points."""

    firsts: Ints
    """(frames,), in rising order."""
    values: Floats
    """(frames, order)"""


@leaf
def _add_frame(normal_equations: Floats, first: int, values: Floats, bands: Floats, pull: Floats) -> None:
    """Carry one frame's normal equations over to the control points."""
    for a in range(len(values)):
        for i in range(POSE_SIZE):
            row = normal_equations[i]
            pull[first + a, i] -= values[a] * row[POSE_SIZE]
            for b in range(a, len(values)):
                start, weight = i if a == b else 0, values[a] * values[b]
                source, out = row[start:POSE_SIZE], bands[first + a, i, (b - a) * POSE_SIZE + start - i :]
                for k in range(len(source)):
                    out[k] += weight * source[k]


class SplineStep:
    """The normal equations of one Gauss-Newton step in the control points. Penalties may be added before `taken`.

    Attributes:
        bands: (control points, POSE_SIZE, order * POSE_SIZE): each unknown's column, from the diagonal down.
        pull: (control points, POSE_SIZE), the right-hand side.
    """

    def __init__(
        self, body: Body, poses: Floats, terms: Sequence[Sequence[Term]], basis: Basis, *, damping: float = 0.0
    ) -> None:
        """`terms` holds each frame's terms, and `damping` is added to the diagonal of each frame's normal equations."""
        self._poses, self._basis, order = poses, basis, basis.values.shape[1]
        self.pull = np.zeros((basis.firsts[-1] + order, POSE_SIZE))
        self.bands = np.zeros((*self.pull.shape, order * POSE_SIZE))
        self.bands[..., 0] = _DAMPING
        for pose, own, first, values in zip(poses, terms, basis.firsts.tolist(), basis.values, strict=True):
            normal_equations = evaluate(Posed(body, pose), own).normal_equations
            normal_equations.flat[:: len(normal_equations) + 1] += damping
            _add_frame(normal_equations, first, values, self.bands, self.pull)

    def taken(self) -> Floats:
        """The poses after the step."""
        bands, (firsts, values) = self.bands.reshape(self.pull.size, -1).T, self._basis
        controls = solveh_banded(bands, self.pull.ravel(), lower=True, overwrite_ab=True, check_finite=False)
        steps = values[:, None] @ controls.reshape(self.pull.shape)[firsts[:, None] + np.arange(values.shape[1])]
        return np.array(list(map(stepped, self._poses, steps[:, 0])))
