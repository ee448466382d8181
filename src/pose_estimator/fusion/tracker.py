"""Follows the performer from frame to frame, and starts again by lookup when the fit goes bad."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from itertools import takewhile

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import NANOSECONDS, Estimates, Observation, People, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term
from pose_estimator.estimator import Estimator
from pose_estimator.fusion.fitter import FittedPose, PoseFitter
from pose_estimator.fusion.initialization import Initializer
from pose_estimator.fusion.performer import Performer
from pose_estimator.fusion.prediction import predicted
from pose_estimator.terms.evidence import Evidence, Residuals

# After a gap this long, in seconds, the last pose is only one guess among others.
_LOST_AFTER = 0.2
# If frames were only dropped, the gap may be this long, and counts as no more than this on the clock of the searches.
# Otherwise overload would make every frame due for all of them.
_LONGEST_DROP, _LONGEST_TICK = 10.0, 0.1
# A lookup challenges the track at these times after a start, in seconds: one frame may hide a front-back flip.
_CHECKS = (0.1, 0.3, 0.8)
# It also does when this share of the points is unexplained, beyond what is usual, but no more often than this (s).
_BAD_FIT, _CHALLENGE_PERIOD = 0.04, 0.2
# A poor fit that has become usual may be the footage's fault, and is challenged less often.
_LASTING_PERIOD = 2.0
# A challenger must lower the cost by this share.
_CHALLENGE_MARGIN = 0.06
# A limb is searched for when this share of the points is unexplained, beyond what is usual.
SUSPICIOUS = 0.012
# Even in a good fit, one limb, or the order of the legs or the hands, is checked this often, in seconds.
_ROUTINE_PERIOD = 0.2
# A view is taken to be partly blocked when it costs this many times as much as any other.
_BLOCKED = 2.5
# With this share of the points unexplained the confidence is zero, and nobody is reported.
_HOPELESS = 0.6
# Nothing is learned from a fit below this confidence, or from one that is unusually bad.
_GOOD = 0.35
# Where this share of the points is usually unexplained, the silhouettes count half as much against the other terms.
_CLUTTER = 0.12
# An arm would be drawn to the leg of a chair. So what is thinner than a wrist, as a share of the height, is left out.
# That costs the hands, so it takes a first frame with more unexplained than a ragged outline has, and with only so much
# of that left afterwards.
_THINNEST, _CROWDED, _FURNISHED = 0.028, 0.25, 0.75
# The whole silhouettes are tried this often, in seconds, and used again once they fit about as well.
_FURNITURE_PERIOD = 0.3
# Frames that `look_back` can reach.
_HISTORY = 45


@dataclass(frozen=True, eq=False)
class _Frame:
    evidence: Evidence
    fitted: FittedPose
    confidence: float

    @property
    def estimate(self) -> PoseEstimate:
        return PoseEstimate(self.evidence.stamp, self.fitted.posed.pose, self.fitted.posed.body, self.confidence)


class TrackState(Enum):
    """What became of the last frame set, which decides how the next one is fitted."""

    SEARCHING = auto()
    """There is no track. The next fit starts from a lookup in the motion library."""
    INITIALIZED = auto()
    """A lookup gave the pose, which has no velocity yet."""
    TRACKING = auto()
    """The pose followed from the one before, so the next is predicted from both."""
    RECOVERED = auto()
    """A search replaced the pose or a limb. The jump is no velocity, and earlier frames may have been wrong."""
    COASTING = auto()
    """There was no fit. For a short time the last pose still serves as a start."""


class Tracker(Estimator):
    """If `revising`, it holds each estimate back for as long as a later frame may improve it."""

    def __init__(self, rig: Rig, examples: PoseExamples, height: float | None, *, revising: bool = False) -> None:
        self._rig, self._height, self._revising = rig, height, revising
        self._fitter, self._initializer = PoseFitter(examples), Initializer(rig, examples)
        moves = [partial(self._fitter.with_limb_moved, limb=limb) for limb in self._fitter.limbs]
        hands, legs = self._fitter.with_hands_swapped, self._fitter.with_legs_swapped
        self._routine: list[Callable[[Evidence, FittedPose], FittedPose]] = [*moves[:2], hands, *moves[2:], legs, hands]
        self.reset()

    def reset(self) -> None:
        """Forget the performer."""
        self._performer = Performer(self._height)
        self._fitter.priors.forget()
        self._history: deque[_Frame] = deque(maxlen=_HISTORY)
        self.state, self.latest, self._revised_start = TrackState.SEARCHING, None, False
        self._held: dict[int, PoseEstimate | None] = {}
        self._checks: list[float] = []
        self._usual, self._turn, self._last_stamp, self._time, self._thinnest = 0.0, 0, 0, 0.0, 0.0
        self._last_challenge = self._last_routine = self._last_relief = self._last_whole = -np.inf

    def push(self, observation: Observation) -> list[Estimates]:
        self._held[observation.stamp] = self.latest = self.estimate(observation)
        if not self._revising:
            return self._released()
        self._held.update((revised.stamp, revised) for revised in self.look_back())
        return self._released(before=self._history[0].evidence.stamp if self._history else math.inf)

    def flush(self) -> list[Estimates]:
        if self._revising:
            self._held.update((revised.stamp, revised) for revised in self.look_back(last=True))
        return self._released()

    def _released(self, before: float = math.inf) -> list[Estimates]:
        stamps = list(takewhile(lambda stamp: stamp < before, self._held))
        return [People.of(stamp, self._held.pop(stamp)) for stamp in stamps]

    def estimate(self, observation: Observation) -> PoseEstimate | None:
        """The pose as it is first found. It takes two views to start, and one to go on."""
        self._time = time = self._time + min(abs(observation.stamp - self._last_stamp) / NANOSECONDS, _LONGEST_TICK)
        self._last_stamp = observation.stamp
        # Frames that were dropped under load are no loss of the performer, and starting again would add to the load.
        longest = _LOST_AFTER if self.state is TrackState.COASTING else _LONGEST_DROP
        if self._history and not 0 < observation.stamp - self._history[-1].evidence.stamp <= longest * NANOSECONDS:
            self.state = TrackState.SEARCHING
        searching = self.state is TrackState.SEARCHING
        found = None if observation.is_empty else (self._start if searching else self._follow)(observation, time)
        confidence = (1 - found[2].share / _HOPELESS) * min(0.5 * found[0].cameras, 1.0) if found else 0.0
        if not (found and confidence > 0 and np.isfinite(found[1].cost)):
            self.state = TrackState.SEARCHING if searching else TrackState.COASTING
            return None
        evidence, fitted, residuals = found
        self._usual += (0.02 if residuals.share > self._usual else 0.1) * (residuals.share - self._usual)
        if self._thinnest and time - self._last_whole > _FURNITURE_PERIOD:
            self._last_whole = time
            whole = Evidence.untraced(self._rig, observation, fitted.posed.pose[:3]).coloured(
                self._performer.appearance
            )
            if whole.residuals(fitted.posed).share < residuals.share + _BAD_FIT:
                self._thinnest = 0.0
        if confidence > _GOOD and residuals.share < self._usual + _BAD_FIT:
            self._performer.learn(evidence, fitted)
        self._history.append(_Frame(evidence, fitted, confidence))
        return self._history[-1].estimate

    def look_back(self, *, last: bool = False) -> list[PoseEstimate]:
        """Better estimates of earlier frames, for use offline: call it after each frame.

        It tracks backwards from a pose that was just recovered, and once through the opening frames, which were fitted
        before the performer's body and colours were known.
        """
        opening = not self._revised_start and (last or len(self._history) == _HISTORY)
        if not (opening or self.state is TrackState.RECOVERED) or not self._history:
            return []
        self._revised_start |= opening
        performer, later, revised = self._performer, [self._history[-1]], []
        for index in range(len(self._history) - 2, -1, -1):
            frame = self._history[index]
            evidence = frame.evidence.coloured(performer.appearance) if opening else frame.evidence
            fitted = self._fitter.fit(evidence, performer.body, *_predict(later[-2:], evidence.stamp))
            if fitted.cost >= frame.fitted.cost:
                if not opening:
                    break
                again = self._fitter.fit(evidence, performer.body, frame.fitted.posed.pose)
                fitted = again if again.cost < (1 - _CHALLENGE_MARGIN) * fitted.cost else fitted
            self._history[index] = _Frame(evidence, fitted, frame.confidence)
            later.append(self._history[index])
            revised.append(later[-1].estimate)
        if revised and self.state is TrackState.RECOVERED:
            self.state = TrackState.TRACKING
        return revised

    def _scene(self, observation: Observation, pose: Floats, trust: float = 1.0) -> Evidence:
        evidence = Evidence.untraced(self._rig, observation, pose[:3], trust)
        if self._thinnest:
            evidence = evidence.without_thinner_than(self._thinnest)
        return evidence.coloured(self._performer.appearance)

    def _best_start(self, observation: Observation, guesses: list[Posed]) -> tuple[Evidence, FittedPose, Residuals]:
        evidence = self._scene(observation, guesses[0].pose)
        fitted = self._fitter.best_of(evidence, guesses, finalists=3)
        return evidence, fitted, evidence.residuals(fitted.posed)

    def _start(self, observation: Observation, time: float) -> tuple[Evidence, FittedPose, Residuals] | None:
        performer, last = self._performer, self._history[-1].fitted.posed.pose if self._history else None
        any_height = not (performer.key_frames or self._height)
        if not (
            guesses := self._initializer.guesses(observation, performer.body, 12, any_height=any_height, last=last)
        ):
            return None
        self._thinnest = 0.0
        evidence, fitted, residuals = self._best_start(observation, guesses)
        if residuals.share > _CROWDED:
            self._thinnest = _THINNEST * fitted.posed.body.height
            bare = self._best_start(observation, guesses)
            if bare[2].share < _FURNISHED * residuals.share:
                evidence, fitted, residuals = bare
            else:
                self._thinnest = 0.0
        if not performer.key_frames:
            performer.start_over(fitted.posed.body.height)
            self._usual = residuals.share
        self._history.clear()
        self.state = TrackState.INITIALIZED
        self._checks = [time + delay for delay in _CHECKS]
        return evidence, fitted, residuals

    def _follow(self, observation: Observation, time: float) -> tuple[Evidence, FittedPose, Residuals]:
        recent = [self._history[-2], self._history[-1]] if self.state is TrackState.TRACKING else [self._history[-1]]
        start, smoothness = _predict(recent, observation.stamp)
        evidence = self._scene(observation, start, 1 / (1 + (self._usual / _CLUTTER) ** 2))
        fitted = self._fitter.fit(evidence, self._performer.body, start, smoothness)
        residuals = evidence.residuals(fitted.posed)
        if len(evidence.views) > 2 and (costs := sorted(residuals.by_view.tolist()))[-1] > _BLOCKED * costs[-2]:
            evidence = evidence.without(int(residuals.by_view.argmax()))
            fitted = self._fitter.fit(evidence, self._performer.body, start, smoothness)
            residuals = evidence.residuals(fitted.posed)
        better = self._with_limbs_recovered(evidence, fitted, residuals, time) if len(evidence.views) > 1 else fitted
        if better is not fitted:
            residuals = evidence.residuals(better.posed)
        due = bool(self._checks) and time >= self._checks[0]
        period = _CHALLENGE_PERIOD if residuals.share > 2 * self._usual + _BAD_FIT else _LASTING_PERIOD
        bad = residuals.share > _BAD_FIT and abs(time - self._last_challenge) > period
        if (due or bad) and (guesses := self._initializer.guesses(observation, self._performer.body, 5)):
            self._checks, self._last_challenge = self._checks[due:], time
            rival = self._fitter.best_of(evidence, guesses, finalists=1)
            if rival.cost < (1 - _CHALLENGE_MARGIN) * better.cost:
                if rival.posed.rotations[0, :, 0] @ better.posed.rotations[0, :, 0] < 0.5:
                    self._performer.distrust()
                better, residuals = rival, evidence.residuals(rival.posed)
        self.state = TrackState.TRACKING if better is fitted else TrackState.RECOVERED
        return evidence, better, residuals

    def _with_limbs_recovered(
        self, evidence: Evidence, fitted: FittedPose, residuals: Residuals, time: float
    ) -> FittedPose:
        """Look for the limb that fits worst if something is unexplained, and for each of the others in its turn."""
        suspicious = residuals.share > self._usual + SUSPICIOUS
        if suspicious:
            worst = max(self._fitter.limbs, key=lambda limb: residuals.by_capsule[limb.capsules].sum())
            fitted = self._fitter.with_limb_moved(evidence, fitted, worst)
        due = abs(time - self._last_relief) > _ROUTINE_PERIOD
        if strained := [limb for limb in self._fitter.limbs if due and limb.is_strained(fitted.posed.pose)]:
            self._last_relief = time
            return self._fitter.with_limb_moved(evidence, fitted, strained[self._turn % len(strained)], tries=3)
        if abs(time - self._last_routine) > _ROUTINE_PERIOD * (0.25 if suspicious else 1.0):
            self._last_routine, self._turn = time, (self._turn + 1) % len(self._routine)
            return self._routine[self._turn](evidence, fitted)
        return fitted


def _predict(recent: list[_Frame], stamp: int) -> tuple[Floats, list[Term]]:
    return predicted([(frame.evidence.stamp, frame.fitted.posed) for frame in recent], stamp)
