"""Follows the performer from frame to frame, and starts again by lookup when the fit goes bad."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import NANOSECONDS, Observation, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term
from pose_estimator.fusion.fitter import Answer, Fitter
from pose_estimator.fusion.initialization import Guesser
from pose_estimator.fusion.performer import Performer
from pose_estimator.fusion.prediction import predicted
from pose_estimator.terms.evidence import Misfit, Scene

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
    scene: Scene
    answer: Answer
    confidence: float

    @property
    def estimate(self) -> PoseEstimate:
        return PoseEstimate(self.scene.stamp, self.answer.posed.pose, self.answer.posed.body, self.confidence)


class Tracker:
    def __init__(self, rig: Rig, examples: PoseExamples, height: float | None) -> None:
        self._rig, self._height = rig, height
        self._fitter, self._guesser = Fitter(examples), Guesser(rig, examples)
        moves = [partial(self._fitter.with_limb_moved, limb=limb) for limb in self._fitter.limbs]
        hands, legs = self._fitter.with_hands_swapped, self._fitter.with_legs_swapped
        self._routine: list[Callable[[Scene, Answer], Answer]] = [*moves[:2], hands, *moves[2:], legs, hands]
        self.reset()

    def reset(self) -> None:
        """Forget the performer."""
        self._performer = Performer(self._height)
        self._fitter.priors.forget()
        self._history: deque[_Frame] = deque(maxlen=_HISTORY)
        self._continuous = self._jumped = self._revised_start = False
        self._checks: list[float] = []
        self._usual, self._turn, self._last_stamp, self._time, self._thinnest = 0.0, 0, 0, 0.0, 0.0
        self._last_challenge = self._last_routine = self._last_relief = self._last_whole = -np.inf

    def estimate(self, observation: Observation) -> PoseEstimate | None:
        """It takes two views to start, and one to go on."""
        self._time = time = self._time + min(abs(observation.stamp - self._last_stamp) / NANOSECONDS, _LONGEST_TICK)
        # Frames that were dropped under load are no loss of the performer, and starting again would add to the load.
        only_dropped = bool(self._history) and self._history[-1].scene.stamp == self._last_stamp
        longest, self._last_stamp = _LONGEST_DROP if only_dropped else _LOST_AFTER, observation.stamp
        following = (
            bool(self._history) and 0 < observation.stamp - self._history[-1].scene.stamp <= longest * NANOSECONDS
        )
        self._jumped = False
        if all(seen is None for seen in (*observation.silhouettes, *observation.keypoints)):
            return None
        if not (found := self._follow(observation, time) if following else self._start(observation, time)):
            return None
        scene, answer, misfit = found
        confidence = (1 - misfit.share / _HOPELESS) * min(0.5 * scene.cameras, 1.0)
        if not (confidence > 0 and np.isfinite(answer.cost)):
            return None
        self._usual += (0.02 if misfit.share > self._usual else 0.1) * (misfit.share - self._usual)
        if self._thinnest and time - self._last_whole > _FURNITURE_PERIOD:
            self._last_whole = time
            whole = Scene.untraced(self._rig, observation, answer.posed.pose[:3]).coloured(self._performer.appearance)
            if whole.misfit(answer.posed).share < misfit.share + _BAD_FIT:
                self._thinnest = 0.0
        if confidence > _GOOD and misfit.share < self._usual + _BAD_FIT:
            self._performer.learn(scene, answer)
        self._continuous = following and not self._jumped
        self._history.append(_Frame(scene, answer, confidence))
        return self._history[-1].estimate

    def look_back(self, *, last: bool = False) -> list[PoseEstimate]:
        """Better estimates of earlier frames, for use offline: call it after each frame.

        It tracks backwards from a pose that was just recovered, and once through the opening frames, which were fitted
        before the performer's body and colours were known.
        """
        opening = not self._revised_start and (last or len(self._history) == _HISTORY)
        if not (opening or self._jumped) or not self._history:
            return []
        self._revised_start |= opening
        performer, later, revised = self._performer, [self._history[-1]], []
        for index in range(len(self._history) - 2, -1, -1):
            frame = self._history[index]
            scene = frame.scene.coloured(performer.appearance) if opening else frame.scene
            answer = self._fitter.fit(scene, performer.body, *_predict(later[-2:], scene.stamp))
            if answer.cost >= frame.answer.cost:
                if not opening:
                    break
                again = self._fitter.fit(scene, performer.body, frame.answer.posed.pose)
                answer = again if again.cost < (1 - _CHALLENGE_MARGIN) * answer.cost else answer
            self._history[index] = _Frame(scene, answer, frame.confidence)
            later.append(self._history[index])
            revised.append(later[-1].estimate)
        self._continuous |= bool(revised)
        return revised

    def _scene(self, observation: Observation, pose: Floats, trust: float = 1.0) -> Scene:
        scene = Scene.untraced(self._rig, observation, pose[:3], trust)
        if self._thinnest:
            scene = scene.without_thinner_than(self._thinnest)
        return scene.coloured(self._performer.appearance)

    def _best_start(self, observation: Observation, guesses: list[Posed]) -> tuple[Scene, Answer, Misfit]:
        scene = self._scene(observation, guesses[0].pose)
        answer = self._fitter.best_of(scene, guesses, finalists=3)
        return scene, answer, scene.misfit(answer.posed)

    def _start(self, observation: Observation, time: float) -> tuple[Scene, Answer, Misfit] | None:
        performer, last = self._performer, self._history[-1].answer.posed.pose if self._history else None
        any_height = not (performer.key_frames or self._height)
        if not (guesses := self._guesser.guesses(observation, performer.body, 12, any_height=any_height, last=last)):
            return None
        self._thinnest = 0.0
        scene, answer, misfit = self._best_start(observation, guesses)
        if misfit.share > _CROWDED:
            self._thinnest = _THINNEST * answer.posed.body.height
            bare = self._best_start(observation, guesses)
            if bare[2].share < _FURNISHED * misfit.share:
                scene, answer, misfit = bare
            else:
                self._thinnest = 0.0
        if not performer.key_frames:
            performer.start_over(answer.posed.body.height)
            self._usual = misfit.share
        self._history.clear()
        self._checks = [time + delay for delay in _CHECKS]
        return scene, answer, misfit

    def _follow(self, observation: Observation, time: float) -> tuple[Scene, Answer, Misfit]:
        recent = [self._history[-2], self._history[-1]] if self._continuous else [self._history[-1]]
        start, smoothness = _predict(recent, observation.stamp)
        scene = self._scene(observation, start, 1 / (1 + (self._usual / _CLUTTER) ** 2))
        answer = self._fitter.fit(scene, self._performer.body, start, smoothness)
        misfit = scene.misfit(answer.posed)
        if len(scene.views) > 2 and (costs := sorted(misfit.by_view.tolist()))[-1] > _BLOCKED * costs[-2]:
            scene = scene.without(int(misfit.by_view.argmax()))
            answer = self._fitter.fit(scene, self._performer.body, start, smoothness)
            misfit = scene.misfit(answer.posed)
        better = self._mended(scene, answer, misfit, time) if len(scene.views) > 1 else answer
        if better is not answer:
            misfit = scene.misfit(better.posed)
        due = bool(self._checks) and time >= self._checks[0]
        period = _CHALLENGE_PERIOD if misfit.share > 2 * self._usual + _BAD_FIT else _LASTING_PERIOD
        bad = misfit.share > _BAD_FIT and abs(time - self._last_challenge) > period
        if (due or bad) and (guesses := self._guesser.guesses(observation, self._performer.body, 5)):
            self._checks, self._last_challenge = self._checks[due:], time
            rival = self._fitter.best_of(scene, guesses, finalists=1)
            if rival.cost < (1 - _CHALLENGE_MARGIN) * better.cost:
                if rival.posed.rotations[0, :, 0] @ better.posed.rotations[0, :, 0] < 0.5:
                    self._performer.distrust()
                better, misfit = rival, scene.misfit(rival.posed)
        self._jumped = better is not answer
        return scene, better, misfit

    def _mended(self, scene: Scene, answer: Answer, misfit: Misfit, time: float) -> Answer:
        """Look for the limb that fits worst if something is unexplained, and for each of the others in its turn."""
        suspicious = misfit.share > self._usual + SUSPICIOUS
        if suspicious:
            worst = max(self._fitter.limbs, key=lambda limb: misfit.by_capsule[limb.capsules].sum())
            answer = self._fitter.with_limb_moved(scene, answer, worst)
        due = abs(time - self._last_relief) > _ROUTINE_PERIOD
        if strained := [limb for limb in self._fitter.limbs if due and limb.is_strained(answer.posed.pose)]:
            self._last_relief = time
            return self._fitter.with_limb_moved(scene, answer, strained[self._turn % len(strained)], tries=3)
        if abs(time - self._last_routine) > _ROUTINE_PERIOD * (0.25 if suspicious else 1.0):
            self._last_routine, self._turn = time, (self._turn + 1) % len(self._routine)
            return self._routine[self._turn](scene, answer)
        return answer


def _predict(recent: list[_Frame], stamp: int) -> tuple[Floats, list[Term]]:
    return predicted([(frame.scene.stamp, frame.answer.posed) for frame in recent], stamp)
