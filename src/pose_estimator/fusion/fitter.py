"""Fits one scene: from a prediction, from several guesses, or with a limb moved elsewhere."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import mirrored
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_NAMES
from kinegraph_core.optimization.local_model import LocalPrior, PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Fit, Term, approach, evaluate, solve
from kinegraph_core.optimization.terms import JointLimits, PointTerm
from pose_estimator.fusion.limb_search import Limb, limb_proposals, limbs_of, with_foot_tipped
from pose_estimator.terms.evidence import FAR, Evidence, all_terms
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
class FittedPose:
    posed: Posed
    cost: float
    """Of the evidence and the priors, without smoothness, so that rival answers compare."""
    prior: LocalPrior
    fit: Fit
    smoothness: Sequence[Term]

    @property
    def information(self) -> Floats:
        """The inverse covariance of the pose, from this frame's evidence and the priors alone."""
        return (self.fit.normal_equations - evaluate(self.posed, self.smoothness).normal_equations)[:-1, :-1]


class PoseFitter:
    """`patience` divides the gains below which a fit ends. A weak direction, such as depth, needs more."""

    def __init__(self, examples: PoseExamples, patience: float = 1.0) -> None:
        self._examples, self._patience = examples, patience
        self.priors = RecentPrior(examples)
        self.limbs = limbs_of(examples)

    def another(self) -> "PoseFitter":
        """For a further person."""
        other = copy.copy(self)
        other.priors = RecentPrior(self._examples)
        return other

    def fit(self, evidence: Evidence, body: Body, start: Floats, smoothness: Sequence[Term] = ()) -> FittedPose:
        posed = Posed(body, start)
        prior = self.priors.around(posed)
        own, rough = all_terms(evidence, prior), [*all_terms(evidence, prior, FAR), *smoothness]
        posed = approach(posed, rough, iterations=4, enough=APPROACH / self._patience)
        fit = solve(posed, [*own, *smoothness], iterations=4, tolerance=TOLERANCE / self._patience)
        return FittedPose(fit.posed, sum(fit.costs[: len(own)]), prior, fit, smoothness)

    def best_of(self, evidence: Evidence, starts: Sequence[Posed], *, finalists: int) -> FittedPose:
        """Fit every start roughly, and the most promising fully."""
        rough = [
            solve(
                start,
                all_terms(evidence, local_prior(self._examples, start.pose), 1.5 * FAR),
                iterations=3,
                tolerance=50.0,
            )
            for start in starts
        ]
        rough.sort(key=lambda fit: fit.cost)
        results = []
        for fit in rough[:finalists]:
            fitted = self.fit(evidence, fit.posed.body, fit.posed.pose)
            for limb in self.limbs:
                fitted = self.with_limb_moved(evidence, fitted, limb, tries=2)
            results.append(self.with_hands_swapped(evidence, self.with_legs_swapped(evidence, fitted)))
        return min(results, key=lambda fitted: fitted.cost)

    def with_limb_moved(self, evidence: Evidence, fitted: FittedPose, limb: Limb, *, tries: int = 1) -> FittedPose:
        """A clearly better answer with the limb elsewhere, or else the same answer."""
        for start in limb_proposals(limb, fitted.posed, evidence, tries):
            fitted = self._challenged(evidence, fitted, start)
        if limb.ankle and evidence.residuals(fitted.posed).by_capsule[limb.capsules].sum() >= _FOOT_DOUBT:
            fitted = self._challenged(evidence, fitted, with_foot_tipped(limb, fitted.posed.pose))
        return fitted

    def with_legs_swapped(self, evidence: Evidence, fitted: FittedPose) -> FittedPose:
        """Likewise, with each leg swinging as the other did."""
        start = fitted.posed.pose.copy()
        start[_LEG_SLOTS] = mirrored(start)[_LEG_SLOTS]
        return self._challenged(evidence, fitted, start)

    def with_hands_swapped(self, evidence: Evidence, fitted: FittedPose) -> FittedPose:
        """Likewise, with each hand where the other was. Hands that pass each other are easily exchanged."""
        posed = fitted.posed
        targets = posed.joints[[*_HANDS[::-1], *_HELD]]
        if np.linalg.norm(targets[0] - targets[3]) > _PASSING:
            return fitted
        exchange = PointTerm(np.r_[_HANDS, _HELD], targets, np.full(len(targets), 0.02))
        start = solve(posed, [exchange, fitted.prior, JointLimits()], iterations=3, tolerance=TOLERANCE)
        return self._challenged(evidence, fitted, start.posed.pose)

    def _challenged(self, evidence: Evidence, fitted: FittedPose, start: Floats) -> FittedPose:
        rival = self.fit(evidence, fitted.posed.body, start)
        return rival if rival.cost < fitted.cost - LIMB_MARGIN else fitted
