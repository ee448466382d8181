"""A linear model of the library's poses around one pose, as a soft prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import centred, mirrored
from kinegraph_core.body.skeleton import ROOT_SIZE
from kinegraph_core.motion.library import MotionLibrary, configurations
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import cholesky
from kinegraph_core.runtime.compiled import kernel
from kinegraph_core.runtime.storage import ArrayFormat, Arrays, digest

# These keep the search within the processor's cache.
_MOST_EXAMPLES, _SEARCH_DIMENSIONS = 6500, 14
_FORMAT = ArrayFormat("pose-examples", 1)


def posture(poses: Floats) -> Floats:
    """The part of a pose (..., POSE_SIZE - 4) that ignores position and heading: pelvis roll and pitch, then the
    angles.

    Roll and pitch are given as the first two components of the world's up direction in the pelvis's frame.
    """
    vector = poses[..., 3:ROOT_SIZE]
    angle = np.sqrt((vector * vector).sum(axis=-1, keepdims=True)) + 1e-9
    axis = vector / angle
    up = (1 - np.cos(angle)) * axis[..., 2:] * axis[..., :2] + np.sin(angle) * axis[..., 1::-1] * (-1, 1)
    return np.concatenate([up, poses[..., ROOT_SIZE:]], axis=-1)


@kernel
def _add_prior(
    pose: Floats, root: Floats, mean: Floats, precision: Floats, tail: float, normal_equations: Floats
) -> float:
    size = len(mean)
    deviation, gradient, square = np.empty(size), np.zeros(size), 0.0
    for i in range(size):
        deviation[i] = (root[2, i] if i < 2 else pose[ROOT_SIZE - 2 + i]) - mean[i]
    for i in range(size):
        for k in range(size):
            gradient[i] += precision[i, k] * deviation[k]
        square += gradient[i] * deviation[i]
    weight = 1 / (1 + square / tail)
    # Roll and pitch change with the pelvis's turns about the world's x and y; the angles are unknowns themselves.
    tilt = ((root[1, 0], root[1, 1]), (-root[0, 0], -root[0, 1]))
    for i in range(size):
        slot, first, second = (3 + i, tilt[i][0], tilt[i][1]) if i < 2 else (ROOT_SIZE - 2 + i, 0.0, 0.0)
        if i < 2:
            row, own = first * precision[0] + second * precision[1], first * gradient[0] + second * gradient[1]
        else:
            row, own = precision[i], gradient[i]
        normal_equations[slot, 3] += weight * (row[0] * tilt[0][0] + row[1] * tilt[0][1])
        normal_equations[slot, 4] += weight * (row[0] * tilt[1][0] + row[1] * tilt[1][1])
        for k in range(2, size):
            normal_equations[slot, ROOT_SIZE - 2 + k] += weight * row[k]
        normal_equations[slot, -1] += weight * own
        normal_equations[-1, slot] += weight * own
    return tail * np.log(1 + square / tail)


@dataclass(frozen=True, eq=False)
class LocalPrior:
    """A heavy-tailed prior over `posture`, whose weight falls for poses that are far from the library's."""

    mean: Floats
    precision: Floats
    tail: float
    """The squared Mahalanobis distance at which the prior's weight has fallen to half."""

    @classmethod
    def around(cls, examples: Floats, weights: Floats, floor: Floats, *, strength: float, tail: float) -> "LocalPrior":
        """Fit the prior to weighted example postures. `floor` is a sigma that is added to each coordinate."""
        weights = weights / weights.sum()
        mean = weights @ examples
        scatter = (examples - mean) * np.sqrt(weights)[:, None]
        return cls.of_directions(mean, scatter, floor, strength=strength, tail=tail)

    @classmethod
    def of_directions(
        cls, mean: Floats, scatter: Floats, floor: Floats, *, strength: float, tail: float
    ) -> "LocalPrior":
        """From directions (n, size) of independent variation, each as long as its standard deviation."""
        rows = np.concatenate([scatter.T @ scatter + np.diag(floor**2), np.eye(len(mean))])
        cholesky(rows, len(mean), 0.0)
        whitening = rows[len(mean) :]
        return cls(mean, strength * (whitening @ whitening.T), tail)

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        return _add_prior(posed.pose, posed.rotations[0], self.mean, self.precision, self.tail, normal_equations)


class PoseExamples:
    """An even sample of libraries' poses and their mirror images, searched by how their limbs lie."""

    def __init__(self, *libraries: MotionLibrary) -> None:
        """Each library after the first contributes at most half as many examples."""
        arrays = _FORMAT.cached(digest([one.key for one in libraries], STANDARD_BODY.shape), lambda: _sample(libraries))
        self.poses, self.postures, self.configurations = arrays["poses"], arrays["postures"], arrays["configurations"]
        self._axes, self._reduced = arrays["axes"], arrays["reduced"]
        self._half_norms = (self._reduced**2).sum(axis=0) / 2
        self.key = str(arrays["key"])
        """Identifies the examples, for the tables that are built from them."""

    def near(self, configuration: Floats, count: int) -> tuple[Floats, Floats]:
        """The postures of the nearest examples, and their distances."""
        scores = self._half_norms - (configuration @ self._axes) @ self._reduced
        chosen = np.argpartition(scores, min(count, len(scores)) - 1)[:count]
        return self.postures[chosen], np.sqrt(((self.configurations[chosen] - configuration) ** 2).sum(axis=1))


def _sample(libraries: Sequence[MotionLibrary]) -> Arrays:
    steps = [1 + len(library.nodes) * (2 if i else 1) // _MOST_EXAMPLES for i, library in enumerate(libraries)]
    poses = centred(np.concatenate([one.poses[one.nodes[::s]] for one, s in zip(libraries, steps, strict=True)]))
    poses = np.concatenate([poses, mirrored(poses)])
    points = configurations(poses)
    around = points - points.mean(axis=0)
    axes = np.linalg.eigh(around.T @ around)[1][:, -_SEARCH_DIMENSIONS:].copy()
    search = {"configurations": points, "axes": axes, "reduced": (points @ axes).T.copy()}
    return {"poses": poses, "postures": posture(poses), "key": np.array(digest(points.round(3) + 0.0)), **search}
