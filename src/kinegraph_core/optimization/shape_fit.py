"""Estimates a person's body shape from several frames, each with its own pose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import IS_GIRTH, SHAPE_NAMES, STANDARD_HEIGHT, STANDARD_SHAPE, Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.optimization.posed import Posed, stepped
from kinegraph_core.optimization.solver import Term, evaluate

# How adults vary, as relative standard deviations: in size, in thickness, and in each length and girth by itself.
_SIZE, _THICKNESS, _LENGTH, _GIRTH = 0.1, 0.12, 0.03, 0.09
# Shoes, hair and clothes vary more than bones do, and breadths more than lengths.
_WIDER = {"ankle_height": 0.12, "head": 0.08, "foot": 0.08, "hand": 0.15, "shoulder_width": 0.05, "forearm": 0.05}
# The standard deviation of a height that the user gives, in metres.
_GIVEN_HEIGHT = 0.002
# Long legs go with a short trunk. This is the relative standard deviation of that exchange.
_LEG_SHARE = 0.05
_LEGS_FOR_TRUNK = np.array([{"thigh": 1.0, "shin": 1.0, "trunk": -1.5}.get(name, 0.0) for name in SHAPE_NAMES])
_DAMPING = 20.0
# No step takes a measurement beyond these multiples of the standard.
_RANGE = (0.3, 2.2)


@dataclass(frozen=True, eq=False)
class ShapePrior:
    """A Gaussian over a body's measurements."""

    mean: Floats
    whitening: Floats


def human_shapes(height: float, *, given: bool = False, free_hips: bool = False) -> ShapePrior:
    """The prior over bodies of about this height, or of just this height if it was given.

    Args:
        free_hips: Whether the evidence shows how high the hips are, which an outline does not.
    """
    mean = STANDARD_SHAPE * height / STANDARD_HEIGHT
    alone = np.array(
        [_WIDER.get(name, _GIRTH if girth else _LENGTH) for name, girth in zip(SHAPE_NAMES, IS_GIRTH, strict=True)]
    )
    together = np.array([_SIZE * mean, _THICKNESS * mean * IS_GIRTH, free_hips * _LEG_SHARE * mean * _LEGS_FOR_TRUNK])
    whitening = np.linalg.inv(np.linalg.cholesky(together.T @ together + np.diag((alone * mean) ** 2)))
    if given:
        whitening = np.vstack([whitening, [Body(unit).height / _GIVEN_HEIGHT for unit in np.eye(len(mean))]])
    return ShapePrior(mean, whitening)


def measure(
    body: Body,
    poses: Sequence[Floats],
    terms: Sequence[Sequence[Term]],
    prior: ShapePrior,
    *,
    iterations: int,
    worth: float = 1.0,
) -> tuple[Body, list[Floats]]:
    """Gauss-Newton on the shape and all poses, which a Schur complement eliminates. `terms` holds each frame's terms.

    The frames share the model's errors, so together they weigh no more than `worth` independent frames.
    """
    poses, precision = list(poses), prior.whitening.T @ prior.whitening
    for _ in range(iterations):
        system, couplings = np.c_[precision, precision @ (body.shape - prior.mean)], []
        for pose, own in zip(poses, terms, strict=True):
            normal_equations = evaluate(Posed(body, pose, free_shape=True), own).normal_equations
            across = normal_equations[:POSE_SIZE, POSE_SIZE:]
            couplings.append(
                np.linalg.solve(normal_equations[:POSE_SIZE, :POSE_SIZE] + _DAMPING * np.eye(POSE_SIZE), across)
            )
            system += (
                (normal_equations[POSE_SIZE:, POSE_SIZE:] - across.T @ couplings[-1])[:-1]
                * worth
                * min(1 / len(poses), 0.3)
            )
        wanted = body.shape - np.linalg.solve(system[:, :-1], system[:, -1])
        shape = wanted.clip(_RANGE[0] * STANDARD_SHAPE, _RANGE[1] * STANDARD_SHAPE)
        step = np.append(shape - body.shape, 1.0)
        body, poses = Body(shape), [stepped(pose, -c @ step) for pose, c in zip(poses, couplings, strict=True)]
    return body, poses
