"""Decides which limb to search for in each frame, since the fit alone cannot leave a wrong local minimum."""

import math
from collections.abc import Callable
from functools import partial

from pose_estimator.fusion.fitter import FittedPose, PoseFitter
from pose_estimator.terms.evidence import Evidence, Residuals

# A limb is searched for when this share of the points is unexplained, beyond what is usual.
_SUSPICIOUS = 0.012
# Even in a good fit, one limb, or the order of the legs or the hands, is checked this often, in seconds.
_ROUTINE_PERIOD = 0.2
# Clothes and clutter leave points unexplained for long, so a limb that was searched for in vain rests so many seconds.
_REST = 0.12


class LimbRecovery:
    def __init__(self, fitter: PoseFitter) -> None:
        self._fitter, self._turn = fitter, 0
        moves = [partial(fitter.with_limb_moved, limb=limb) for limb in fitter.limbs]
        hands, legs = fitter.with_hands_swapped, fitter.with_legs_swapped
        self._routine: list[Callable[[Evidence, FittedPose], FittedPose]] = [*moves[:2], hands, *moves[2:], legs, hands]
        self._last_routine = self._last_relief = -math.inf
        self._searched_in_vain = [-math.inf] * len(fitter.limbs)

    def improved(
        self, evidence: Evidence, fitted: FittedPose, residuals: Residuals, usual: float, time: float
    ) -> FittedPose:
        """Look for the limb that fits worst if something is unexplained, and for each of the others in its turn.

        Args:
            usual: The share of the points that is usually unexplained.
        """
        suspicious = residuals.share > usual + _SUSPICIOUS
        if suspicious:
            fitted = self._with_worst_limb_moved(evidence, fitted, residuals, time)
        due = abs(time - self._last_relief) > _ROUTINE_PERIOD
        if strained := [limb for limb in self._fitter.limbs if due and limb.is_strained(fitted.posed.pose)]:
            self._last_relief = time
            return self._fitter.with_limb_moved(evidence, fitted, strained[self._turn % len(strained)], tries=3)
        if abs(time - self._last_routine) > _ROUTINE_PERIOD * (0.25 if suspicious else 1.0):
            self._last_routine, self._turn = time, (self._turn + 1) % len(self._routine)
            return self._routine[self._turn](evidence, fitted)
        return fitted

    def _with_worst_limb_moved(
        self, evidence: Evidence, fitted: FittedPose, residuals: Residuals, time: float
    ) -> FittedPose:
        limbs = self._fitter.limbs
        worst = max(range(len(limbs)), key=lambda index: residuals.by_capsule[limbs[index].capsules].sum())
        if abs(time - self._searched_in_vain[worst]) < _REST:
            return fitted
        moved = self._fitter.with_limb_moved(evidence, fitted, limbs[worst])
        if moved is fitted:
            self._searched_in_vain[worst] = time
        return moved
