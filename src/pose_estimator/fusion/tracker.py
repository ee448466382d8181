"""Follows the performer from frame to frame, and starts again by lookup when the fit goes bad."""

import copy
import math
from collections import deque
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import takewhile

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.frames import NANOSECONDS, Estimates, Observation, People, PoseEstimate, RigReport
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term
from kinegraph_core.optimization.terms import BodyCollision
from pose_estimator.estimator import Estimator
from pose_estimator.fusion.fitter import FittedPose, PoseFitter
from pose_estimator.fusion.initialization import Initializer
from pose_estimator.fusion.limb_weights import LimbWeights
from pose_estimator.fusion.performer import Performer
from pose_estimator.fusion.prediction import predicted
from pose_estimator.fusion.recovery import LimbRecovery
from pose_estimator.fusion.rig_refinement import RigRefiner
from pose_estimator.fusion.uncertainty import agreements, confidence_of, joint_sigmas
from pose_estimator.terms.evidence import Evidence, Residuals
from pose_estimator.terms.floor_term import FloorLevel

# After a gap this long, in seconds, the last pose is only one guess among others.
_LOST_AFTER = 0.2
# If frames were only dropped, the gap may be this long, and counts as no more than this on the clock of the searches.
# Otherwise overload would make every frame due for all of them.
_LONGEST_DROP, _LONGEST_TICK = 10.0, 0.1
# A new lookup competes with the track at these times after a start, in seconds: one frame may hide a front-back flip.
_CHECKS = (0.1, 0.3, 0.8)
# It also does when this share of the points is unexplained, beyond what is usual, but no more often than this (s).
_BAD_FIT, _CHALLENGE_PERIOD = 0.04, 0.2
# A poor fit that has become usual may be the footage's fault, and is challenged less often.
_LASTING_PERIOD = 2.0
# Re-initialization replaces the tracked pose only if it lowers the cost by this fraction.
_CHALLENGE_MARGIN = 0.06
# If its joints lie this far from the track's on average, in metres, the body was measured in a wrong pose.
_ANOTHER_POSE = 0.12
# A view is taken to be partly blocked when it costs this many times as much as any other.
_BLOCKED = 2.5
# With this share of the points unexplained nobody is reported.
_HOPELESS = 0.6
# Nothing is learned from a fit that leaves this share unexplained, or from one that is unusually bad.
_POOR_FIT = 0.39
# Where this share of the points is usually unexplained, the silhouettes count half as much against the other terms.
_CLUTTER = 0.12
# Two people whose pelvises are further apart than this, in metres, cannot touch.
_WITHIN_REACH = 1.4
# A pelvis moves at most this many metres, plus the second value for each second.
_LONGEST_STEP, _TOP_SPEED = 0.5, 2.0
# A track does not start this near to a neighbour's pelvis, in metres.
_APART = 0.22
# Frames that `look_back` can reach.
_HISTORY = 45


@dataclass(frozen=True, eq=False)
class _Frame:
    evidence: Evidence
    fitted: FittedPose
    estimate: PoseEstimate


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
        self.reset()

    def another(self) -> "Tracker":
        """It shares the tables, which take long to load. A height that the user gave is the first person's alone."""
        other = copy.copy(self)
        other._height, other._fitter = None, self._fitter.another()
        other.reset()
        return other

    def reset(self) -> None:
        """Forget the performer."""
        self._performer = Performer(self._height)
        self._refiner, self._floor, self._weights = RigRefiner(self._rig), FloorLevel(), LimbWeights()
        self._fitter.priors.forget()
        self._history: deque[_Frame] = deque(maxlen=_HISTORY)
        self.state, self.latest, self._revised_start = TrackState.SEARCHING, None, False
        self._held: dict[int, PoseEstimate | None] = {}
        self._checks: list[float] = []
        self._usual, self._last_stamp, self._time = 0.0, 0, 0.0
        self._recovery, self._last_challenge = LimbRecovery(self._fitter), -np.inf

    def push(self, observation: Observation) -> list[Estimates]:
        self._held[observation.stamp] = self.latest = self.estimate(observation)
        if not self._revising:
            return self._released()
        self._held.update((revised.stamp, revised) for revised in self.look_back())
        return self._released(before=self._history[0].evidence.stamp if self._history else math.inf)

    def flush(self) -> list[Estimates]:
        if self._revising:
            self._held.update((revised.stamp, revised) for revised in self.look_back(last=True))
        self.state = TrackState.SEARCHING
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
        if not (found and found[2].share < _HOPELESS and np.isfinite(found[1].cost)) or self._has_leapt(*found[:2]):
            self.state = TrackState.SEARCHING if searching else TrackState.COASTING
            return None
        evidence, fitted, residuals = found
        self._usual += (0.02 if residuals.share > self._usual else 0.1) * (residuals.share - self._usual)
        frame = self._frame(evidence, fitted, residuals)
        self._weights.learn(evidence, residuals)
        if evidence.cameras > 1 and residuals.share < min(_POOR_FIT, self._usual + _BAD_FIT):
            self._learn(frame, residuals, time)
        self._history.append(frame)
        return frame.estimate

    def _has_leapt(self, evidence: Evidence, fitted: FittedPose) -> bool:
        """Whether the fit has gone over to a neighbour, as it may when its own person has just left."""
        if not (self.neighbours and self._history):
            return False
        last = self._history[-1]
        reach = _LONGEST_STEP + _TOP_SPEED * abs(evidence.stamp - last.evidence.stamp) / NANOSECONDS
        return bool(np.linalg.norm(fitted.posed.pose[:2] - last.fitted.posed.pose[:2]) > reach)

    def _frame(self, evidence: Evidence, fitted: FittedPose, residuals: Residuals) -> _Frame:
        posed, views, refiner = fitted.posed, evidence.views_of(fitted.posed), self._refiner
        sigmas, agreement = (
            joint_sigmas(evidence, fitted, residuals),
            agreements(self._rig, evidence, fitted, residuals),
        )
        report = RigReport(agreement, refiner.time_offsets, refiner.corrections, self._floor.level)
        estimate = PoseEstimate(evidence.stamp, posed.pose, posed.body, confidence_of(sigmas))
        return _Frame(evidence, fitted, replace(estimate, sigmas=sigmas, views=views.astype(np.uint8), rig=report))

    def _learn(self, frame: _Frame, residuals: Residuals, time: float) -> None:
        """Learn the person, the floor and the rig from a good fit."""
        posed, views = frame.fitted.posed, np.asarray(frame.estimate.views)
        seen = np.minimum(views[LIMB_JOINTS], 3).mean() / 3
        self._floor.learn(posed, views)
        if self.state is TrackState.TRACKING and self._performer.key_frames > 1:
            self._refiner.learn(time, frame.evidence, posed, _velocities(self._history[-1], frame))
        self._performer.learn(frame.evidence, frame.fitted, seen * (1 - residuals.share / _POOR_FIT))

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
            self._history[index] = self._frame(evidence, fitted, evidence.residuals(fitted.posed))
            later.append(self._history[index])
            revised.append(later[-1].estimate)
        if revised and self.state is TrackState.RECOVERED:
            self.state = TrackState.TRACKING
        return revised

    def _evidence(self, observation: Observation, pose: Floats, velocities: Floats | None = None) -> Evidence:
        """`pose` is about the person's, and `velocities` are those of their points, if they are being followed."""
        trust, shifts = 1.0, None
        if velocities is not None:
            trust, shifts = 1 / (1 + (self._usual / _CLUTTER) ** 2), self._refiner.shifts(velocities)
        evidence = Evidence.untraced(self._refiner.rig, observation, pose[:3], trust, shifts)
        near = [one for one in self.neighbours if np.linalg.norm(one.pose[:3] - pose[:3]) < _WITHIN_REACH]
        if near:
            centres = np.concatenate([sphere_centres(one.body, one.pose) for one in near])
            evidence = replace(
                evidence, others=BodyCollision(centres, np.concatenate([one.body.radii for one in near]))
            )
        evidence = self._weights.applied_to(evidence).coloured(self._performer.appearance)
        return evidence.with_unseen_held(Posed(self._performer.body, pose), self._floor.level or 0.0)

    def _start(self, observation: Observation, time: float) -> tuple[Evidence, FittedPose, Residuals] | None:
        performer, last = self._performer, self._history[-1].fitted.posed.pose if self._history else None
        # Keypoints leave little doubt of the pose or of its front and back, so live, fewer guesses will do.
        named = sum(found is not None for found in observation.keypoints) > 1
        count, finalists, checks = (4, 2, _CHECKS[-1:]) if named and not self._revising else (12, 3, _CHECKS)
        any_height = not (performer.measured or self._height)
        if not (
            guesses := self._initializer.guesses(observation, performer.body, count, any_height=any_height, last=last)
        ):
            return None
        evidence = self._evidence(observation, guesses[0].pose)
        fitted = self._fitter.best_of(evidence, guesses, finalists=finalists)
        residuals = evidence.residuals(fitted.posed)
        if not performer.measured:
            performer.start_over(fitted.posed.body.height)
            self._usual = residuals.share
        taken = any(np.linalg.norm(one.pose[:3] - fitted.posed.pose[:3]) < _APART for one in self.neighbours)
        if taken or self._has_leapt(evidence, fitted):
            return None
        self._history.clear()
        self.state = TrackState.INITIALIZED
        self._checks = [time + delay for delay in checks]
        return evidence, fitted, residuals

    def _follow(self, observation: Observation, time: float) -> tuple[Evidence, FittedPose, Residuals]:
        recent = [self._history[-2], self._history[-1]] if self.state is TrackState.TRACKING else [self._history[-1]]
        start, smoothness = _predict(recent, observation.stamp)
        evidence = self._evidence(observation, start, _velocities(recent[0], recent[-1]))
        fitted = self._fitter.fit(evidence, self._performer.body, start, smoothness)
        residuals = evidence.residuals(fitted.posed)
        if len(evidence.views) > 2 and (costs := sorted(residuals.by_view.tolist()))[-1] > _BLOCKED * costs[-2]:
            evidence = evidence.without(int(residuals.by_view.argmax()))
            fitted = self._fitter.fit(evidence, self._performer.body, start, smoothness)
            residuals = evidence.residuals(fitted.posed)
        better = fitted
        if len(evidence.views) > 1:
            better = self._recovery.improved(evidence, fitted, residuals, self._usual, time)
        if better is not fitted:
            residuals = evidence.residuals(better.posed)
        due = bool(self._checks) and time >= self._checks[0]
        period = _CHALLENGE_PERIOD if residuals.share > 2 * self._usual + _BAD_FIT else _LASTING_PERIOD
        bad = residuals.share > _BAD_FIT and abs(time - self._last_challenge) > period
        # Beside somebody else the cause is nearly always an arm, and live there is no time to make sure.
        bad &= self._revising or not evidence.others or residuals.share > _POOR_FIT
        if (due or bad) and (guesses := self._initializer.guesses(observation, self._performer.body, 5)):
            self._checks, self._last_challenge = self._checks[due:], time
            rival = self._fitter.best_of(evidence, guesses, finalists=1)
            if rival.cost < (1 - _CHALLENGE_MARGIN) * better.cost:
                if np.linalg.norm(rival.posed.joints - better.posed.joints, axis=1).mean() > _ANOTHER_POSE:
                    self._performer.distrust()
                better, residuals = rival, evidence.residuals(rival.posed)
        self.state = TrackState.TRACKING if better is fitted else TrackState.RECOVERED
        return evidence, better, residuals


def _predict(recent: list[_Frame], stamp: int) -> tuple[Floats, list[Term]]:
    return predicted([(frame.evidence.stamp, frame.fitted.posed) for frame in recent], stamp)


def _velocities(earlier: _Frame, later: _Frame) -> Floats:
    """Of the body's points, in metres a second; zero if both frames are the same."""
    seconds = (later.evidence.stamp - earlier.evidence.stamp) / NANOSECONDS
    return (later.fitted.posed.points - earlier.fitted.posed.points) / (seconds or 1.0)
