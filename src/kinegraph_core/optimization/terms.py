"""Terms that any fit may use: target points and angles, joint limits and self-collision."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES, SPHERE_NAMES
from kinegraph_core.body.skeleton import LOWER_LIMITS, ROOT_SIZE, UPPER_LIMITS
from kinegraph_core.optimization.posed import FIRST_SPHERE, Posed
from kinegraph_core.optimization.solver import Term, add_row
from kinegraph_core.runtime.compiled import kernel, leaf


@leaf
def cauchy(residual: float, scale: float) -> tuple[float, float]:
    """The Cauchy loss, which is quadratic below `scale` and logarithmic beyond, and the weight of its Jacobian row."""
    ratio = 1.0 + (residual / scale) ** 2
    return scale * scale * np.log(ratio), 1.0 / np.sqrt(ratio)


@kernel
def _add_points(
    points: Floats,
    jacobian: Floats,
    which: Ints,
    targets: Floats,
    sigmas: Floats,
    scale: float,
    normal_equations: Floats,
) -> float:
    cost, row = 0.0, np.empty(len(normal_equations))
    for n, p in enumerate(which):
        gap = (points[p, 0] - targets[n, 0], points[p, 1] - targets[n, 1], points[p, 2] - targets[n, 2])
        distance = np.sqrt(gap[0] ** 2 + gap[1] ** 2 + gap[2] ** 2) / sigmas[n]
        if np.isfinite(distance):
            loss, weight = cauchy(distance, scale)
            cost, weight = cost + loss, weight / sigmas[n]
            for i in range(3):
                for k in range(jacobian.shape[2]):
                    row[k] = weight * jacobian[p, i, k]
                row[-1] = weight * gap[i]
                add_row(normal_equations, row)
    return cost


@dataclass(frozen=True, eq=False)
class PointTerm:
    """Pulls some of the body's points towards targets (n, 3). A target of NaN is ignored."""

    which: Ints
    targets: Floats
    sigmas: Floats
    """(n,): the standard deviations, in metres."""
    outlier: float = 1e3
    """The scale of the robust loss: a target that is more than this many sigmas away is treated as an outlier."""

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        return _add_points(
            posed.points, posed.jacobian, self.which, self.targets, self.sigmas, self.outlier, normal_equations
        )


@leaf
def _add_angles(pose: Floats, low: Floats, high: Floats, sigma: float, normal_equations: Floats) -> float:
    cost, weight = 0.0, 1 / sigma**2
    for k in range(ROOT_SIZE, len(pose)):
        if not low[k] < pose[k] < high[k]:
            excess = pose[k] - min(max(pose[k], low[k]), high[k])
            cost += weight * excess**2
            normal_equations[k, k] += weight
            normal_equations[k, -1] += weight * excess
            normal_equations[-1, k] += weight * excess
    return cost


@dataclass(frozen=True, eq=False)
class AngleTerm:
    """Draws the joint angles towards those of a pose, with a standard deviation in radians."""

    pose: Floats
    sigma: float

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        return _add_angles(posed.pose, self.pose, self.pose, self.sigma, normal_equations)


@dataclass(frozen=True)
class JointLimits:
    """Pushes angles back into their human ranges."""

    sigma: float = 0.02

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        return _add_angles(posed.pose, LOWER_LIMITS, UPPER_LIMITS, self.sigma, normal_equations)


def _may_collide(first: str, second: str) -> bool:
    """Whether to test two parts for collision: forearms and hands against what they can reach, and leg against leg."""
    sides, kinds = zip(*(part.rpartition("_")[::2] for part in (first, second)), strict=True)
    reaching = [kind in ("forearm", "hand") for kind in kinds]
    if any(reaching):
        return bool({"trunk", "pelvis", "head", "thigh"} & set(kinds)) or (all(reaching) and sides[0] != sides[1])
    return set(sides) == {"left", "right"} and set(kinds) <= {"thigh", "shin", "foot"}


_COLLIDING = np.array(
    [
        (*CAPSULES[a], *CAPSULES[b])
        for a, b in combinations(range(len(CAPSULES)), 2)
        if _may_collide(CAPSULE_PARTS[a], CAPSULE_PARTS[b])
    ]
)
# Soft tissue and clothes compress, so two parts may overlap by this fraction of their radii.
_ALLOWED_OVERLAP = 0.2


@leaf
def _closest_shares(p: Floats, a: int, b: int, c: int, d: int) -> tuple[float, float]:
    """How far along the segments ab and cd they come closest."""
    uu = uv = vv = uw = vw = 1e-12
    for i in range(3):
        u, v, w = p[b, i] - p[a, i], p[d, i] - p[c, i], p[a, i] - p[c, i]
        uu, uv, vv, uw, vw = uu + u * u, uv + u * v, vv + v * v, uw + u * w, vw + v * w
    s = min(max((uv * vw - vv * uw) / (uu * vv - uv * uv + 1e-12), 0.0), 1.0)
    t = min(max((uv * s + vw) / vv, 0.0), 1.0)
    return min(max((uv * t - uw) / uu, 0.0), 1.0), t


@kernel
def _add_collisions(
    pairs: Ints, p: Floats, jacobian: Floats, radii: Floats, sigma: float, normal_equations: Floats
) -> float:
    """Each pair holds the spheres of two capsules. Spheres beyond the Jacobian's are fixed."""
    cost, gap, row = 0.0, np.empty(3), np.empty(len(normal_equations))
    for pair in range(len(pairs)):
        a, b, c, d = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        s, t = _closest_shares(p, a, b, c, d)
        for i in range(3):
            gap[i] = (1 - s) * p[a, i] + s * p[b, i] - (1 - t) * p[c, i] - t * p[d, i]
        distance = np.sqrt(gap[0] ** 2 + gap[1] ** 2 + gap[2] ** 2) + 1e-9
        depth = (1 - _ALLOWED_OVERLAP) * (
            (1 - s) * radii[a] + s * radii[b] + (1 - t) * radii[c] + t * radii[d]
        ) - distance
        if depth > 0:
            row[:] = 0.0
            for i in range(3):
                for k in range(jacobian.shape[2]):
                    moved = (1 - s) * jacobian[a, i, k] + s * jacobian[b, i, k]
                    if c < len(jacobian):
                        moved -= (1 - t) * jacobian[c, i, k] + t * jacobian[d, i, k]
                    row[k] -= gap[i] / distance / sigma * moved
            row[-1] = depth / sigma
            add_row(normal_equations, row)
            cost += row[-1] ** 2
    return cost


@dataclass(frozen=True)
class SelfCollision:
    """Keeps limbs out of the trunk and out of each other."""

    sigma: float = 0.015

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        return _add_collisions(
            _COLLIDING, posed.spheres, posed.jacobian[FIRST_SPHERE:], posed.body.radii, self.sigma, normal_equations
        )


@cache
def _pairs_with(bodies: int) -> Ints:
    others = np.concatenate([CAPSULES + len(SPHERE_NAMES) * (1 + body) for body in range(bodies)])
    return np.c_[np.repeat(CAPSULES, len(others), axis=0), np.tile(others, (len(CAPSULES), 1))]


@dataclass(frozen=True, eq=False)
class BodyCollision:
    """Keeps the body out of other people's, whose spheres are given one body after another."""

    centres: Floats
    radii: Floats
    sigma: float = 0.03
    """It is soft, since the others' poses are a frame old."""

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        centres, radii = np.concatenate([posed.spheres, self.centres]), np.concatenate([posed.body.radii, self.radii])
        pairs = _pairs_with(len(self.radii) // len(SPHERE_NAMES))
        return _add_collisions(pairs, centres, posed.jacobian[FIRST_SPHERE:], radii, self.sigma, normal_equations)


HUMAN: tuple[Term, ...] = (JointLimits(), SelfCollision())
"""The constraints that hold for every human pose."""
