"""Refines a window of chained poses into smooth ones that fit the images, and learns the person's shape and colours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY, STANDARD_HEIGHT
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from kinegraph_core.optimization.solver import Term
from kinegraph_core.optimization.terms import AngleTerm, PointTerm
from pose_estimator.lookup.splines import fit_spline, optimize_spline
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.evidence import FAR, NEAR, Evidence, all_terms
from pose_estimator.terms.library_prior import local_prior

# The optimization is bounded: these are the standard deviations by which an angle (rad) and the hips (m) may leave
# the chain's, since one image allows unlikely poses that fit it slightly better.
ANGLE_BOUND, PLACE_BOUND = 0.25, 0.08
# The weights of the silhouette and of the keypoints, relative to the priors.
SILHOUETTE_TRUST, KEYPOINT_TRUST = 0.5, 1.0
_HIPS = np.array([JOINT_INDEX["left_hip"], JOINT_INDEX["right_hip"]])
# The body shape is refitted after these numbers of windows, from the middle frame of each window.
_MEASURE_AT = (2, 5, 10)
_COLOUR_PERIOD = 3
# Each stage gives the search range for edges, and the number of iterations.
_STAGES = ((FAR, 2), (NEAR, 2))


class Refiner:
    """Works at the standard height, since one image does not tell size from distance."""

    def __init__(self, examples: PoseExamples) -> None:
        self._examples = examples
        self.clear()

    def clear(self) -> None:
        self.body, self._appearance = STANDARD_BODY, Appearance()
        self._keys: list[tuple[Floats, list[Term]]] = []
        self._traced: dict[Evidence, Evidence] = {}
        self._stretches = 0

    def refine(self, chained: Floats, evidences: Sequence[Evidence | None], judged: int) -> tuple[Floats, Floats]:
        """The refined poses, and for the first `judged` frames the fraction of evidence that is unexplained (1 with
        none).
        """
        poses = bound = fit_spline(chained)
        hips = joint_positions(self.body, bound)[:, _HIPS]
        # The frames that overlap the previous window keep the contours that were extracted for it.
        self._traced = {
            evidence: self._traced.get(evidence) or self._weighted(evidence) for evidence in evidences if evidence
        }
        weighted = [evidence and self._traced[evidence] for evidence in evidences]
        for reach, iterations in _STAGES:
            priors = [local_prior(self._examples, pose) for pose in poses[min(1, len(poses) - 1) :: 3]]
            terms: list[list[Term]] = [
                [
                    *(all_terms(evidence, priors[min(n // 3, len(priors) - 1)], reach) if evidence else ()),
                    AngleTerm(bound[n], ANGLE_BOUND),
                    PointTerm(_HIPS, hips[n], np.full(2, PLACE_BOUND)),
                ]
                for n, evidence in enumerate(weighted)
            ]
            poses = optimize_spline(self.body, poses, terms, iterations=iterations)
        pairs = zip(weighted[:judged], poses, strict=False)
        shares = np.array(
            [evidence.residuals(Posed(self.body, pose)).share if evidence else 1.0 for evidence, pose in pairs]
        )
        middle = len(poses) // 2
        if (evidence := weighted[middle]) and all(crop.whole for crop in evidence.crops):
            self._learn(evidence, Posed(self.body, poses[middle]), terms[middle])
        return poses, shares

    def _weighted(self, evidence: Evidence) -> Evidence:
        keypoints = tuple(replace(term, strength=KEYPOINT_TRUST) for term in evidence.keypoints)
        return replace(evidence.coloured(self._appearance), trust=SILHOUETTE_TRUST, keypoints=keypoints)

    def _learn(self, evidence: Evidence, posed: Posed, terms: list[Term]) -> None:
        self._stretches += 1
        if self._stretches < 2 * _COLOUR_PERIOD or self._stretches % _COLOUR_PERIOD == 0:
            self._appearance.learn(evidence.crops, posed)
        if self._stretches <= _MEASURE_AT[-1]:
            # While the colour model is new, each update changes the evidence, so the cached contours are dropped.
            self._traced = {}
            self._keys.append((posed.pose, terms))
        if self._stretches in _MEASURE_AT:
            poses, all_of_them = zip(*self._keys, strict=True)
            self.body, _ = measure(
                self.body, poses, all_of_them, human_shapes(STANDARD_HEIGHT, given=True), iterations=2
            )
