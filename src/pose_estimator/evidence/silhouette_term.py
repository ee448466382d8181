"""The term that draws the body's outline onto the silhouettes, and its forearms onto their colour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body import CAPSULES
from kinegraph_core.compiled import kernel, leaf
from kinegraph_core.fitting.posed import FIRST_SPHERE, Posed
from pose_estimator.evidence.matching import match_view
from pose_estimator.evidence.views import View


@leaf
def _sum_by_capsule(frame: Floats, matches: Floats, sums: Floats) -> None:
    """Add the matches to each capsule's Gram matrix over its two spheres' centres and radii, and the residual."""
    for n in range(len(matches)):
        t, nx, ny, nz, weight = matches[n, 1], matches[n, 2], matches[n, 3], matches[n, 4], matches[n, 6]
        x = frame[0, 0] * nx + frame[1, 0] * ny + frame[2, 0] * nz
        y = frame[0, 1] * nx + frame[1, 1] * ny + frame[2, 1] * nz
        z = frame[0, 2] * nx + frame[1, 2] * ny + frame[2, 2] * nz
        a, b, out = -weight * (1 - t), -weight * t, sums[int(matches[n, 0])]
        row = (a * x, a * y, a * z, a, b * x, b * y, b * z, b, weight * matches[n, 5])
        for i in range(9):
            for k in range(9):
                out[i, k] += row[i] * row[k]


@kernel
def _add_capsules(sums: Floats, jacobian: Floats, by_radius: Floats, gram: Floats) -> None:
    """Carry the capsules' Gram matrices over to the unknowns, reading only those that each capsule depends on."""
    unknowns = jacobian.shape[2]
    columns, chain, product = np.empty(unknowns + 1, np.uint32), np.empty((unknowns + 1, 9)), np.empty(9)
    for capsule in range(len(CAPSULES)):
        count = 0
        for k in range(unknowns):
            size = 0.0
            for end in range(2):
                sphere = CAPSULES[capsule, end]
                for i in range(4):
                    chain[count, 4 * end + i] = jacobian[sphere, i, k] if i < 3 else by_radius[sphere, k]
                    size += abs(chain[count, 4 * end + i])
            columns[count], chain[count, 8] = k, 0.0
            count += size > 0
        chain[count], columns[count] = 0.0, unknowns
        chain[count, 8] = 1.0
        for a in range(count + 1):
            for i in range(9):
                value = 0.0
                for k in range(9):
                    value += sums[capsule, i, k] * chain[a, k]
                product[i] = value
            for b in range(count + 1):
                value = 0.0
                for i in range(9):
                    value += product[i] * chain[b, i]
                gram[columns[a], columns[b]] += value


@dataclass(frozen=True, eq=False)
class SilhouetteTerm:
    views: Sequence[View]
    tones: Floats
    """See `Appearance.tones`."""
    reach: float
    """Edges further off than this, in metres, lose their pull."""
    weight: float = 1.0

    def matches(self, posed: Posed) -> list[tuple[Floats, float]]:
        """For each view, the result of `match_view`."""
        return [match_view(view, posed.spheres, posed.body.radii, self.tones, self.reach) for view in self.views]

    def add_to(self, posed: Posed, gram: Floats) -> float:
        sums, found = np.zeros((len(CAPSULES), 9, 9)), self.matches(posed)
        for view, (matches, _) in zip(self.views, found, strict=True):
            _sum_by_capsule(view.frame, matches, sums)
        _add_capsules(self.weight * sums, posed.jacobian[FIRST_SPHERE:], posed.radius_jacobian, gram)
        return self.weight * sum(cost for _, cost in found)
