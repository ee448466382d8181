"""The term that draws the body's outline onto the silhouettes, and its forearms onto their colour."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import CAPSULES, SPHERE_NAMES
from kinegraph_core.optimization.posed import FIRST_SPHERE, Posed
from kinegraph_core.runtime.compiled import kernel, leaf
from pose_estimator.terms.matching import match_view
from pose_estimator.terms.views import View

_RESIDUAL_ROW = 4 * len(SPHERE_NAMES)


@leaf
def _sum_by_capsule(frame: Floats, matches: Floats, strength: float, sums: Floats) -> None:
    """Add the matches to each capsule's products (9, 8) of the residual and its derivatives with those derivatives.

    They are by the centre and the radius of its first sphere, then of its second; the residual comes last.
    """
    for n in range(len(matches)):
        t, nx, ny, nz, weight = matches[n, 1], matches[n, 2], matches[n, 3], matches[n, 4], strength * matches[n, 6]
        x = frame[0, 0] * nx + frame[1, 0] * ny + frame[2, 0] * nz
        y = frame[0, 1] * nx + frame[1, 1] * ny + frame[2, 1] * nz
        z = frame[0, 2] * nx + frame[1, 2] * ny + frame[2, 2] * nz
        a, b, out = -weight * (1 - t), -weight * t, sums[int(matches[n, 0])]
        row = (a * x, a * y, a * z, a, b * x, b * y, b * z, b, weight * matches[n, 5])
        for i in range(9):
            for k in range(8):
                out[8 * i + k] += row[i] * row[k]


@leaf
def _factorize(sums: Floats, jacobian: Floats, by_radius: Floats, chain: Floats, product: Floats) -> None:
    """Fill in two factors of the Gram matrix. Rows are each sphere's x, y, z and radius, then the residual."""
    unknowns = jacobian.shape[2]
    for sphere in range(len(jacobian)):
        for i in range(4):
            source, row = jacobian[sphere, i] if i < 3 else by_radius[sphere], chain[4 * sphere + i]
            for k in range(unknowns):
                row[k] = source[k]
    for capsule in range(len(CAPSULES)):
        a, b, own = 4 * CAPSULES[capsule, 0], 4 * CAPSULES[capsule, 1], sums[capsule]
        for i in range(9):
            w, out = own[8 * i :], product[a + i if i < 4 else b + i - 4 if i < 8 else _RESIDUAL_ROW]
            w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for k in range(unknowns):
                first = w0 * chain[a, k] + w1 * chain[a + 1, k] + w2 * chain[a + 2, k] + w3 * chain[a + 3, k]
                out[k] += first + w4 * chain[b, k] + w5 * chain[b + 1, k] + w6 * chain[b + 2, k] + w7 * chain[b + 3, k]
            if i < 8:
                out[unknowns] += own[64 + i]


@leaf
def _add_product(chain: Floats, product: Floats, normal_equations: Floats) -> None:
    """A sphere hangs from few joints, so most of the chain is zero. Its rows come in fours."""
    for row in range(0, _RESIDUAL_ROW, 4):
        p, q, r, s = product[row], product[row + 1], product[row + 2], product[row + 3]
        for i in range(chain.shape[1]):
            x, y, z, w, out = (
                chain[row, i],
                chain[row + 1, i],
                chain[row + 2, i],
                chain[row + 3, i],
                normal_equations[i],
            )
            if abs(x) + abs(y) + abs(z) + abs(w):
                for k in range(len(out)):
                    out[k] += x * p[k] + y * q[k] + z * r[k] + w * s[k]
    for k in range(len(normal_equations)):
        normal_equations[-1, k] += product[_RESIDUAL_ROW, k]


@kernel
def _add_sums(sums: Floats, jacobian: Floats, by_radius: Floats, normal_equations: Floats) -> None:
    chain, product = np.empty((_RESIDUAL_ROW, jacobian.shape[2])), np.zeros((_RESIDUAL_ROW + 1, len(normal_equations)))
    _factorize(sums, jacobian[FIRST_SPHERE:], by_radius, chain, product)
    _add_product(chain, product, normal_equations)


@dataclass(eq=False)
class SilhouetteTerm:
    views: Sequence[View]
    tones: Floats
    """See `Appearance.tones`."""
    reach: float
    """Edges further off than this, in metres, lose their pull."""
    weight: float = 1.0
    shifts: Sequence[Floats | None] = ()
    """For each view, how far the spheres have moved by the time of its image."""
    _latest: tuple[Floats | None, list[tuple[Floats, float]]] = field(default=(None, []), init=False)

    def matches(self, posed: Posed) -> list[tuple[Floats, float]]:
        """For each view, the result of `match_view`. Asking again about the latest pose costs nothing."""
        if self._latest[0] is not posed.points:
            spheres, radii = posed.spheres, posed.body.radii
            moved = [spheres if shift is None else spheres + shift for shift in self.shifts or [None] * len(self.views)]
            self._latest = (
                posed.points,
                [
                    match_view(view, own, radii, self.tones, self.reach)
                    for view, own in zip(self.views, moved, strict=True)
                ],
            )
        return self._latest[1]

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        sums, total = np.zeros((len(CAPSULES), 9 * 8)), 0.0
        for view, (matches, cost) in zip(self.views, self.matches(posed), strict=True):
            _sum_by_capsule(view.frame, matches, self.weight**0.5, sums)
            total += cost
        _add_sums(sums, posed.jacobian, posed.radius_jacobian, normal_equations)
        return self.weight * total
