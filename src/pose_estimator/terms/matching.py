"""Matches the edges that a view shows with the capsules that cause them.

Every match has a distance in metres, across the line of sight, between an observed edge and a capsule.
"""

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES
from kinegraph_core.optimization.terms import cauchy
from kinegraph_core.runtime.compiled import float32, kernel, leaf
from pose_estimator.terms.views import OUTSIDE, View, to_view, tone_at

# The standard deviation of an outline point, in metres. Neighbouring points share their errors, so it is generous.
SIGMA = 0.012
# Tones above the first are the forearms' colour, and tones below the second are not.
LIGHT, DARK = 0.6, 0.3
# A capsule of the wrong colour, or whose side faces the wrong way, counts as this much further off, in metres.
_WRONG_COLOUR, _WRONG_WAY = 0.03, 0.06
# Edges of colour are less sharp than the silhouette's, and more often false.
_EDGE_WEIGHT = 0.7
# A sample of a capsule's axis that lies off the silhouette stands for this many outline points.
_STRAY_WEIGHT = 1.5
_AXIS_SHARES = (0.45, 1.0)
_LIMBS = np.array([part.startswith(("left", "right")) for part in CAPSULE_PARTS])
_FOREARMS = np.array([part.endswith(("forearm", "hand")) for part in CAPSULE_PARTS])
_F = float32


@kernel
def project_discs(frame: Floats, spheres: Floats, radii: Floats) -> Floats:
    """(spheres, 4): each sphere's centre and radius on the ideal camera's plane, and its depth."""
    discs = np.empty((len(spheres), 4), np.float32)
    for s in range(len(spheres)):
        x, y, depth = to_view(frame, spheres[s, 0], spheres[s, 1], spheres[s, 2])
        discs[s, 0], discs[s, 1], discs[s, 2], discs[s, 3] = x, y, radii[s] / depth, depth
    return discs


@leaf
def _gap(dx: float, dy: float, nx: float, ny: float, radius: float) -> tuple[float, float, float]:
    """The signed distance of an edge point from the side of a capsule that faces its way, how squarely that side
    does, and the factor that turns (dx, dy), the way from the axis to the point, into the side's normal."""
    square = dx * dx + dy * dy + _F(1e-18)
    inverse = _F(1.0) / np.sqrt(square)
    distance, facing = square * inverse, (dx * nx + dy * ny) * inverse
    sign = _F(-1.0) if facing < _F(-0.5) and distance < _F(3.0) * radius else _F(1.0)
    return sign * distance - radius, sign * facing, sign * inverse


@leaf
def associate(discs: Floats, points: Floats, tones: Floats, flip: float, scores: Floats, owners: Ints) -> None:
    """For each edge point, the capsule whose outline explains it, and a score: the signed distance with penalties.

    The capsule that reaches furthest past a point owns it. Capsules with a tone of NaN are left out.
    """
    xs, ys, nxs, nys, seen = points[0], points[1], points[2], points[3], points[4]
    scores[:] = 1e3
    for capsule in range(len(CAPSULES)):
        if np.isnan(tones[capsule]):
            continue
        a, b = CAPSULES[capsule, 0], CAPSULES[capsule, 1]
        ax, ay, ar, depth = discs[a, 0], discs[a, 1], discs[a, 2], discs[a, 3]
        ex, ey, er = discs[b, 0] - ax, discs[b, 1] - ay, discs[b, 2] - ar
        inverse = _F(1.0) / (ex * ex + ey * ey + _F(1e-12))
        lowest, highest = _F(DARK if tones[capsule] > LIGHT else -1.0), _F(LIGHT if tones[capsule] < DARK else 2.0)
        for n in range(len(xs)):
            px, py = xs[n] - ax, ys[n] - ay
            t = min(max((px * ex + py * ey) * inverse, _F(0.0)), _F(1.0))
            gap, facing, factor = _gap(px - t * ex, py - t * ey, _F(flip) * nxs[n], _F(flip) * nys[n], ar + t * er)
            score = depth * (abs(gap) if factor < 0 or facing < _F(0.3) else gap)
            score += _F(_WRONG_WAY) * max(_F(0.7) - facing, _F(0.0))
            score += _F(_WRONG_COLOUR) if seen[n] < lowest or seen[n] > highest else _F(0.0)
            owners[n] = capsule if score < scores[n] else owners[n]
            scores[n] = min(score, scores[n])


@leaf
def _on_axis(discs: Floats, capsule: int, x: float, y: float) -> tuple[float, float, float, float, float]:
    """The nearest place on a capsule's axis: its share of the length, the way from it, its radius and its depth."""
    a, b = discs[CAPSULES[capsule, 0]], discs[CAPSULES[capsule, 1]]
    ex, ey = b[0] - a[0], b[1] - a[1]
    t = min(max(((x - a[0]) * ex + (y - a[1]) * ey) / (ex * ex + ey * ey + _F(1e-12)), _F(0.0)), _F(1.0))
    return t, x - a[0] - t * ex, y - a[1] - t * ey, a[2] + t * (b[2] - a[2]), a[3] + t * (b[3] - a[3])


@leaf
def _match(discs: Floats, capsule: int, point: Floats, flip: float, weight: float, reach: float, out: Floats) -> float:
    """Write the match of an edge point with a capsule, and return its cost."""
    t, dx, dy, radius, depth = _on_axis(discs, capsule, point[0], point[1])
    gap, _, factor = _gap(dx, dy, _F(flip) * point[2], _F(flip) * point[3], radius)
    loss, robust = cauchy(depth * gap / SIGMA, reach / SIGMA)
    nx, ny = factor * dx, factor * dy
    out[0], out[1], out[2], out[3], out[4] = capsule, t, nx, ny, -nx * point[0] - ny * point[1]
    out[5], out[6] = depth * gap, weight * robust / SIGMA
    return weight * weight * loss


@leaf
def _match_outline(
    view: View, discs: Floats, tones: Floats, reach: float, scores: Floats, owners: Ints, matches: Floats
) -> float:
    associate(discs, view.outline, tones, 1.0, scores[0], owners[0])
    cost = 0.0
    for n in range(view.outline.shape[1]):
        cost += _match(discs, owners[0, n], view.outline[:, n], 1.0, view.weights[owners[0, n]], reach, matches[n])
    return cost


@leaf
def _match_edges(
    view: View, discs: Floats, tones: Floats, reach: float, scores: Floats, owners: Ints, matches: Floats
) -> float:
    """An edge of the forearms' colour is the outline of a part of that colour, or of another part that hides it.

    `scores` and `owners` are from `associate`: with the parts of that colour, then with the others.
    """
    cost = 0.0
    for n in range(view.edges.shape[1]):
        point = view.edges[:, n]
        _, dx, dy, radius, depth = _on_axis(discs, owners[0, n], point[0], point[1])
        _, facing, _ = _gap(dx, dy, point[2], point[3], radius)
        hidden = abs(scores[1, n]) < 0.025 and _on_axis(discs, owners[1, n], point[0], point[1])[4] < depth - 0.03
        near = np.sqrt(dx * dx + dy * dy) < radius + 0.01 / depth
        if hidden and near:
            cost += _match(
                discs, owners[1, n], point, -1.0, _EDGE_WEIGHT * view.weights[owners[1, n]], reach, matches[n]
            )
        else:
            # A hem, a collar or a hairline crosses its part, and does not outline it.
            crossing = near and (facing < 0.6 or not _LIMBS[owners[0, n]] or tones[owners[0, n]] < LIGHT)
            weight = _EDGE_WEIGHT * view.weights[owners[0, n]] * (0.3 if crossing else 1.0)
            cost += _match(discs, owners[0, n], point, 1.0, weight, reach, matches[n])
            if crossing:
                matches[n, 6] = 0.0
    return cost


@leaf
def is_hidden(discs: Floats, tones: Floats, x: float, y: float, depth: float) -> bool:
    """Whether a part that lacks the forearms' colour lies in front of a point."""
    for capsule in range(len(CAPSULES)):
        if tones[capsule] < LIGHT:
            _, dx, dy, radius, other = _on_axis(discs, capsule, x, y)
            if other < depth and dx * dx + dy * dy < (radius + 0.015 / depth) ** 2:
                return True
    return False


@leaf
def _nearest(points: Floats, x: float, y: float, least_tone: float) -> tuple[float, float, float]:
    best, best_x, best_y = 1e3, x + 1.0, y
    for n in range(points.shape[1]):
        square = (points[0, n] - x) ** 2 + (points[1, n] - y) ** 2
        if square < best and points[4, n] >= least_tone:
            best, best_x, best_y = square, points[0, n], points[1, n]
    return np.sqrt(best), best_x, best_y


@leaf
def _match_strays(
    view: View, spheres: Floats, discs: Floats, tones: Floats, reach: float, matches: Floats
) -> tuple[int, float]:
    """Samples of the capsules' axes that lie off the silhouette, or in plain sight on the wrong colour."""
    count, cost = 0, 0.0
    for capsule in range(len(CAPSULES)):
        a, b = CAPSULES[capsule, 0], CAPSULES[capsule, 1]
        for t in _AXIS_SHARES:
            p, q = spheres[a], spheres[b]
            wx, wy, wz = p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1]), p[2] + t * (q[2] - p[2])
            tone = tone_at(view, wx, wy, wz)
            coloured = _FOREARMS[capsule] and tones[capsule] > LIGHT
            if not (tone == OUTSIDE or (coloured and 0 <= tone < 255 * DARK)):
                continue
            x, y, depth = to_view(view.frame, wx, wy, wz)
            weight = _STRAY_WEIGHT * view.weights[capsule]
            if tone == OUTSIDE:
                distance, ex, ey = _nearest(view.outline, x, y, -1.0)
            elif is_hidden(discs, tones, x, y, depth):
                continue
            else:
                inner, outer = _nearest(view.edges, x, y, -1.0), _nearest(view.outline, x, y, LIGHT)
                distance, ex, ey = inner if inner[0] < outer[0] else outer
                weight *= _EDGE_WEIGHT
            gap = min(depth * distance, 0.5) + 0.01
            loss, robust = cauchy(gap / SIGMA, 2 * reach / SIGMA)
            nx, ny, out = (x - ex) / (distance + 1e-9), (y - ey) / (distance + 1e-9), matches[count]
            out[0], out[1], out[2], out[3], out[4] = capsule, t, nx, ny, -nx * x - ny * y
            out[5], out[6] = -gap, weight * robust / SIGMA
            count, cost = count + 1, cost + weight * weight * loss
    return count, cost


@kernel
def match_view(view: View, spheres: Floats, radii: Floats, tones: Floats, reach: float) -> tuple[Floats, float]:
    """Matches (n, 7) for the outline's points, the edges' points and the strays, in that order, and their cost.

    A match holds the capsule, the share of its length, the normal in the ideal camera, the distance and the weight.
    """
    discs = project_discs(view.frame, spheres, radii)
    first, second = view.outline.shape[1], view.outline.shape[1] + view.edges.shape[1]
    matches = np.empty((second + len(CAPSULES) * len(_AXIS_SHARES), 7))
    room = (2, max(first, second - first))
    scores, owners, kinds = np.empty(room, np.float32), np.zeros(room, np.int32), np.empty_like(tones)
    for capsule in range(len(tones)):
        kinds[capsule] = tones[capsule] if view.weights[capsule] > 0 else np.nan
    cost = _match_outline(view, discs, kinds, reach, scores, owners, matches)
    for dark in range(2):
        for capsule in range(len(tones)):
            kinds[capsule] = 0.5 if (tones[capsule] <= DARK) == dark and view.weights[capsule] > 0 else np.nan
        associate(discs, view.edges, kinds, 1.0 - 2 * dark, scores[dark], owners[dark])
    cost += _match_edges(view, discs, tones, reach, scores, owners, matches[first:])
    strays, stray_cost = _match_strays(view, spheres, discs, tones, reach, matches[second:])
    return matches[: second + strays], cost + stray_cost
