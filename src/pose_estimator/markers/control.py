"""The control term: labelled markers, each seen as a point or along one or more rays."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import add_row
from kinegraph_core.optimization.terms import cauchy
from kinegraph_core.runtime.compiled import kernel
from pose_estimator.markers.marker_set import MarkerSet

# A detection that is more than this many sigmas from its marker is treated as an outlier.
_OUTLIER = 8.0


@dataclass(frozen=True, eq=False)
class MarkerDetections:
    """Labelled detections. Each puts a marker on a ray, or at a point if its direction is zero."""

    labels: Ints
    origins: Floats
    directions: Floats

    @classmethod
    def of_points(cls, points: Floats) -> "MarkerDetections":
        """From (markers, 3), NaN where hidden."""
        labels = np.flatnonzero(np.isfinite(points).all(axis=1))
        return cls(labels, points[labels].astype(float), np.zeros((len(labels), 3)))

    def misses(self, points: Floats) -> Floats:
        """The distance of each detection from its marker among `points` (markers, 3)."""
        away = points[self.labels] - self.origins
        away -= self.directions * (away * self.directions).sum(axis=1, keepdims=True)
        return np.sqrt((away * away).sum(axis=1))

    def located(self, guess: Floats) -> tuple[Floats, Ints]:
        """Triangulate the markers, with `guess` filling in what the detections leave open.

        Also returns their view counts.
        """
        points, views = guess.copy(), np.zeros(len(guess), np.int64)
        _locate(self.labels, self.origins, self.directions, points, views)
        return points, views


@kernel
def _locate(labels: Ints, origins: Floats, directions: Floats, points: Floats, views: Ints) -> None:
    normal, pull = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3))
    for n, m in enumerate(labels):
        d = directions[n]
        views[m] += 1 if d[0] or d[1] or d[2] else 2
        for i in range(3):
            for k in range(3):
                across = (1.0 + 1e-4 if i == k else 0.0) - d[i] * d[k]
                normal[m, i, k] += across
                pull[m, i] += ((i == k) - d[i] * d[k]) * (origins[n, k] - points[m, k])
    for m in range(len(points)):
        if views[m]:
            a = normal[m]
            for i in range(3):
                # One row of the inverse, from the cross product of the other two.
                j, k = (i + 1) % 3, (i + 2) % 3
                x, y = a[j, 1] * a[k, 2] - a[j, 2] * a[k, 1], a[j, 2] * a[k, 0] - a[j, 0] * a[k, 2]
                z = a[j, 0] * a[k, 1] - a[j, 1] * a[k, 0]
                points[m, i] += (x * pull[m, 0] + y * pull[m, 1] + z * pull[m, 2]) / (
                    x * a[i, 0] + y * a[i, 1] + z * a[i, 2]
                )


@kernel
def _add_detections(
    points: Floats,
    jacobian: Floats,
    labels: Ints,
    origins: Floats,
    directions: Floats,
    sigmas: Floats,
    normal_equations: Floats,
) -> float:
    cost, row, gap, unknowns = 0.0, np.empty(len(normal_equations)), np.empty(3), len(normal_equations) - 1
    for n, m in enumerate(labels):
        d, along, sigma = directions[n], 0.0, sigmas[m]
        for i in range(3):
            along += d[i] * (points[m, i] - origins[n, i])
        for i in range(3):
            gap[i] = (points[m, i] - origins[n, i] - along * d[i]) / sigma
        loss, weight = cauchy(np.sqrt(gap[0] ** 2 + gap[1] ** 2 + gap[2] ** 2), _OUTLIER)
        cost += loss
        for i in range(3):
            for k in range(unknowns):
                towards = d[0] * jacobian[m, 0, k] + d[1] * jacobian[m, 1, k] + d[2] * jacobian[m, 2, k]
                row[k] = weight / sigma * (jacobian[m, i, k] - d[i] * towards)
            row[unknowns] = weight * gap[i]
            add_row(normal_equations, row)
    return cost


@dataclass(frozen=True, eq=False)
class ControlTerm:
    markers: MarkerSet
    seen: MarkerDetections
    sigma: float
    """The standard deviation of a detection, in metres."""
    slack: float = 0.0
    """What is added to it for markers on the trunk, where skin and clothes slide furthest."""

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        points, jacobian = posed.attached(self.markers.joints, self.markers.offsets)
        seen = self.seen
        sigmas = self.sigma + self.slack * self.markers.on_trunk
        return _add_detections(points, jacobian, seen.labels, seen.origins, seen.directions, sigmas, normal_equations)
