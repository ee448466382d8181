"""Reconstructs a pose from labelled markers: search, local model, and a fit of prior, control and smoothness."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import POSE_NAMES, ROOT_SIZE
from kinegraph_core.optimization.local_model import posture
from kinegraph_core.optimization.posed import Posed, stepped
from kinegraph_core.optimization.solver import Term, approach, solve
from kinegraph_core.optimization.terms import HUMAN, AngleTerm
from pose_estimator.common.turning import about_z
from pose_estimator.markers.control import ControlTerm, MarkerDetections
from pose_estimator.markers.local_pca import NEIGHBOUR_COUNTS, choose_size, local_prior
from pose_estimator.markers.marker_set import MarkerSet
from pose_estimator.markers.neighbour_graph import MarkerExamples

# How far a marker may lie from its place on the model, in metres: skin and clothes move.
MARKER_SIGMA, TRUNK_SLACK = 0.005, 0.006
# Each angle may leave the local subspace by this many radians, and by this many more for each metre by which the
# nearest examples miss the markers.
FREEDOM, FREEDOM_PER_METRE = 0.005, 4.0
# If the nearest examples are closer than this, in metres, the library covers the motion, and both the prior and the
# markers get more weight.
FAMILIAR = 0.07
_JOINT_FREEDOM = np.array(
    [1.0 if any(p in n for p in ("shoulder", "elbow", "hip", "knee")) else 0.4 for n in POSE_NAMES]
)[ROOT_SIZE - 2 :]
# The standard deviation of an angle from its prediction, in radians for each second between frames.
ANGLE_DRIFT = 3.0
# With every marker in sight there is less to guess, and the angles may drift this many times as far.
_ALL_SEEN_DRIFT = 2.5
MOMENTUM = 0.7
# The model's size is chosen anew in one frame of this many; it changes slowly, and costs more than the rest.
_CHOICE_PERIOD = 20


@dataclass(frozen=True, eq=False)
class MarkedBody:
    """A performer, and the markers as they sit on them."""

    body: Body
    markers: MarkerSet


@dataclass(frozen=True, eq=False)
class Synthesis:
    """One frame's result, and what the next frame starts from."""

    posed: Posed
    points: Floats
    """The markers on the posed body."""
    cost: float
    """The cost of the marker and prior terms."""
    neighbours: Ints
    distance: float
    """By how much the nearest examples miss a marker, in metres."""
    size: tuple[int, int]
    """The local model's numbers of neighbours and dimensions."""
    age: int
    """Frames since the last global search."""
    velocity: Floats
    """The pose's rate of change, per second. It is zero for the pelvis's rotation."""


class PoseSynthesizer:
    def __init__(self, examples: MarkerExamples, marked_body: MarkedBody) -> None:
        self._examples, self.marked_body = examples, marked_body
        self._scale = STANDARD_BODY.height / marked_body.body.height

    def start(self, seen: MarkerDetections, guess: Floats) -> Synthesis:
        """Initialize by a search of the whole library.

        `guess` is a pose that settles only what the detections leave open.
        """
        examples, marked_body = self._examples, self.marked_body
        points, views = seen.located(marked_body.markers.positions(marked_body.body, guess))
        query, frames = examples.in_trunk_frame(points[None])
        rays = _lone_rays(seen, views, frames[0, 3])
        found, _ = examples.nearest(query[0] * self._scale, np.sign(views), rays, None, None, NEIGHBOUR_COUNTS[0])
        pose = examples.poses[found[0]]
        own = examples.in_trunk_frame(marked_body.markers.positions(marked_body.body, pose)[None])[1][0]
        pose = stepped(pose, np.r_[np.zeros(5), frames[0, 3] - own[3], np.zeros(len(pose) - ROOT_SIZE)])
        pose[:3] += frames[0, :3] - marked_body.markers.positions(marked_body.body, pose)[
            marked_body.markers.on_trunk
        ].mean(axis=0)
        return self._synthesize(seen, pose, None, 1.0)

    def predict(self, last: Synthesis, elapsed: float) -> Floats:
        return last.posed.pose + MOMENTUM * min(elapsed, 0.05) * last.velocity

    def follow(self, seen: MarkerDetections, last: Synthesis, elapsed: float, *, loosely: bool = False) -> Synthesis:
        """Track from the last frame. `loosely` lets the pose jump, as it must when an occluded marker reappears."""
        return self._synthesize(seen, self.predict(last, elapsed), last, elapsed, 4.0 if loosely else 1.0)

    def _synthesize(
        self, seen: MarkerDetections, expected: Floats, last: Synthesis | None, elapsed: float, drift: float = 1.0
    ) -> Synthesis:
        examples, (body, markers) = self._examples, (self.marked_body.body, self.marked_body.markers)
        posed = Posed(body, expected)
        modelled = posed.attached(markers.joints, markers.offsets)[0]
        points, views = seen.located(modelled)
        # The library's markers are on the standard body. So the query is that body's markers in the predicted pose,
        # plus the scaled offsets of the observed markers from their prediction.
        standard = examples.markers.positions(STANDARD_BODY, expected) + self._scale * (points - modelled)
        trust, (query, frames) = np.sign(views), examples.in_trunk_frame(standard[None])
        found, squares = examples.nearest(
            query[0],
            trust,
            _lone_rays(seen, views, frames[0, 3]),
            posture(expected) if last else None,
            last.neighbours if last else None,
            NEIGHBOUR_COUNTS[-1],
        )
        table, age = examples.table[found].astype(float), last.age + 1 if last else 0
        postures = table[:, examples.split :]
        if last is None or age % _CHOICE_PERIOD == 0:
            size = choose_size(table[:, : examples.split] * trust.repeat(3), postures, squares)
        else:
            size = last.size
        distance = float(np.sqrt(squares[:8].mean() / max(trust.sum(), 1.0)))
        novelty = min(distance / FAMILIAR, 1.0)
        freedom = FREEDOM + FREEDOM_PER_METRE * distance * novelty**2
        prior = local_prior(postures[: size[0]], squares[: size[0]], size[1], _JOINT_FREEDOM * freedom)
        own: list[Term] = [
            ControlTerm(markers, seen, MARKER_SIGMA * max(novelty, 0.4), TRUNK_SLACK * novelty**2),
            prior,
            *HUMAN,
        ]
        sigma = drift * ANGLE_DRIFT * max(elapsed, 0.01) * (_ALL_SEEN_DRIFT if views.min() > 1 else 1.0)
        terms = [*own, AngleTerm(expected, sigma)] if last else own
        if last is None:
            posed = approach(posed, [ControlTerm(markers, seen, 5 * MARKER_SIGMA), prior], iterations=4, enough=5.0)
        fit = solve(posed, terms, iterations=4 if last else 8, tolerance=1.0)
        velocity = (fit.posed.pose - (last.posed.pose if last else fit.posed.pose)) / elapsed / drift
        velocity[3:ROOT_SIZE] = 0.0
        placed = fit.posed.attached(markers.joints, markers.offsets)[0]
        return Synthesis(fit.posed, placed, sum(fit.costs[: len(own)]), found, distance, size, age, velocity)


def _lone_rays(seen: MarkerDetections, views: Ints, heading: float) -> Floats:
    """For each marker that one camera sees, that camera's ray in the frame of a trunk with this heading."""
    rays = np.zeros((len(views), 3))
    rays[seen.labels] = seen.directions
    return about_z(rays * (views == 1)[:, None], -heading)
