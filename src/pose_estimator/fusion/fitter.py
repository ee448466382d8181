"""Fits one scene: from a prediction, from several guesses, or with a limb moved elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import mirrored
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_NAMES
from kinegraph_core.optimization.local_model import LocalPrior, PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term, approach, solve
from kinegraph_core.optimization.terms import JointLimits, PointTerm
from pose_estimator.fusion.limb_search import Limb, limb_proposals, limbs_of, with_foot_tipped
from pose_estimator.terms.evidence import FAR, Scene, all_terms
from pose_estimator.terms.library_prior import RecentPrior, local_prior

# A rival must lower the cost by this much to replace a limb.
LIMB_MARGIN = 8.0
# A step that promises less than this is not taken: the pose then lies within its own uncertainty of the optimum.
TOLERANCE = 12.0
# The approach ends with the first step that promises less than this.
APPROACH = 400.0
_LEG_SLOTS = np.flatnonzero([any(part in name for part in ("hip", "knee", "ankle")) for name in POSE_NAMES])
_HANDS = [JOINT_INDEX[name] for name in ("left_wrist", "left_hand", "right_hand", "right_wrist")]
_HELD = [index for name, index in JOINT_INDEX.items() if not name.endswith(("elbow", "wrist", "hand"))]
# Wrists further apart than this, in metres, cannot have been mistaken for each other.
_PASSING = 0.4
# With so many of a leg's points unexplained, its foot may be pointed where it is flexed, or the other way round.
_FOOT_DOUBT = 2


@dataclass(frozen=True, eq=False)
class Answer:
    posed: Posed
    cost: float
    """Of the evidence and the priors, without smoothness, so that rival answers compare."""
    prior: LocalPrior


class Fitter:
    def __init__(self, examples: PoseExamples) -> None:
        self._examples = examples
        self.priors = RecentPrior(examples)
        self.limbs = limbs_of(examples)

    def fit(self, scene: Scene, body: Body, start: Floats, smoothness: Sequence[Term] = ()) -> Answer:
        posed = Posed(body, start)
        prior = self.priors.around(posed)
        own, rough = all_terms(scene, prior), [*all_terms(scene, prior, FAR), *smoothness]
        posed = approach(posed, rough, iterations=4, enough=APPROACH)
        fit = solve(posed, [*own, *smoothness], iterations=4, tolerance=TOLERANCE)
        return Answer(fit.posed, sum(fit.costs[: len(own)]), prior)

    def best_of(self, scene: Scene, starts: Sequence[Posed], *, finalists: int) -> Answer:
        """Fit every start roughly, and the most promising fully."""
        rough = [
            solve(
                start,
                all_terms(scene, local_prior(self._examples, start.pose), 1.5 * FAR),
                iterations=3,
                tolerance=50.0,
            )
            for start in starts
        ]
        rough.sort(key=lambda fit: fit.cost)
        answers = []
        for fit in rough[:finalists]:
            answer = self.fit(scene, fit.posed.body, fit.posed.pose)
            for limb in self.limbs:
                answer = self.with_limb_moved(scene, answer, limb, tries=2)
            answers.append(self.with_hands_swapped(scene, self.with_legs_swapped(scene, answer)))
        return min(answers, key=lambda answer: answer.cost)

    def with_limb_moved(self, scene: Scene, answer: Answer, limb: Limb, *, tries: int = 1) -> Answer:
        """A clearly better answer with the limb elsewhere, or else the same answer."""
        for start in limb_proposals(limb, answer.posed, scene.views, scene.tones, tries):
            answer = self._challenged(scene, answer, start)
        if limb.ankle and scene.misfit(answer.posed).by_capsule[limb.capsules].sum() >= _FOOT_DOUBT:
            answer = self._challenged(scene, answer, with_foot_tipped(limb, answer.posed.pose))
        return answer

    def with_legs_swapped(self, scene: Scene, answer: Answer) -> Answer:
        """Likewise, with each leg swinging as the other did."""
        start = answer.posed.pose.copy()
        start[_LEG_SLOTS] = mirrored(start)[_LEG_SLOTS]
        return self._challenged(scene, answer, start)

    def with_hands_swapped(self, scene: Scene, answer: Answer) -> Answer:
        """Likewise, with each hand where the other was. Hands that pass each other are easily exchanged."""
        posed = answer.posed
        targets = posed.joints[[*_HANDS[::-1], *_HELD]]
        if np.linalg.norm(targets[0] - targets[3]) > _PASSING:
            return answer
        exchange = PointTerm(np.r_[_HANDS, _HELD], targets, np.full(len(targets), 0.02))
        start = solve(posed, [exchange, answer.prior, JointLimits()], iterations=3, tolerance=TOLERANCE)
        return self._challenged(scene, answer, start.posed.pose)

    def _challenged(self, scene: Scene, answer: Answer, start: Floats) -> Answer:
        rival = self.fit(scene, answer.posed.body, start)
        return rival if rival.cost < answer.cost - LIMB_MARGIN else answer
