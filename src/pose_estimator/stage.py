"""The stage that turns observations into pose estimates, and its factory."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import HandDetections
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.collation import Collator
from kinegraph_core.config import MEMORY
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import MAIN_PERSON, NANOSECONDS, Estimates, Observation, Observations, People, PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.motion.library import MotionLibrary, load_library
from pose_estimator.common.uncertainty import with_typical_sigmas
from pose_estimator.config import EstimatorConfig
from pose_estimator.estimator import Estimator
from pose_estimator.hands import HandTracker


def _package(config: EstimatorConfig) -> ModuleType:
    return import_module(f"pose_estimator.{config.method.name}")


class EstimatorStage:
    """Runs an estimator for each person. One who has left keeps theirs, with their body, for a minute."""

    def __init__(self, config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> None:
        self.config, self._rig, self._library = config, rig, library
        self.tracked: Estimates | None = None
        """Everybody's body in the last frame set, for the silhouette stage."""
        self.reset()
        if config.live:
            self._with_sigmas(PoseEstimate(0, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0))  # JIT warm-up.

    def push(self, observations: Observations) -> list[Estimates]:
        """The estimates that are now final, in order. In the end there is one for each frame set."""
        stamp, seen = observations.stamp, {one.person: one for one in observations.entries}
        nobody = Observation(stamp, (None,) * len(self._rig))
        if not self.config.method.several_people:
            seen = {MAIN_PERSON: observations.main or nobody}
        self._retire(stamp, seen)
        self._tentative[stamp] = {person for person, one in seen.items() if one.tentative}
        if self.config.hands:
            self._seen_hands[stamp] = {person: (one.hands, one.camera) for person, one in seen.items()}
        in_view = observations.untracked + sum(not one.tentative for one in observations.entries)
        self._collator.expect(replace(observations, untracked=in_view), seen)
        bodies = {one.person: one for one in self.tracked.entries} if self.tracked else {}
        for person, observation in seen.items():
            if person not in self._estimators:
                self._estimators[person] = (
                    self._first if not self._estimators and self._unused else self._first.another()
                )
            self._unused: bool = False
            estimator, self._seen_at[person] = self._estimators[person], stamp
            bodies.pop(person, None)
            estimator.neighbours = [body for other, body in bodies.items() if other not in self._tentative[stamp]]
            self._collator.answer(person, estimator.push(observation))
            if estimator.latest:
                bodies[person] = replace(estimator.latest, person=person)
        self.tracked = People(stamp, tuple(bodies[person] for person in seen if person in bodies))
        self._active: dict[int, Observation] = seen
        return list(map(self._reported, self._collator.complete()))

    def flush(self) -> list[Estimates]:
        for person in self._active:
            self._collator.answer(person, self._estimators[person].flush())
        return list(map(self._reported, self._collator.complete(everything=True)))

    def check_source(self) -> None:
        """See `Estimator.check_source`."""
        self._first.check_source()

    def voxels(self) -> Floats | None:
        return self._first.voxels()

    def reset(self) -> None:
        """Forget everybody, and drop what is held back. The estimators are made anew, so no state can last."""
        self._first: Estimator = _package(self.config).create(self.config, self._rig, self._library)
        self._estimators: dict[int, Estimator] = {}
        self._active = {}
        self._seen_at: dict[int, int] = {}
        self._tentative: dict[int, set[int]] = {}
        self._seen_hands: dict[int, dict[int, tuple[HandDetections | None, Camera | None]]] = {}
        self._hands: dict[int, HandTracker] = {}
        self._collator: Collator[PoseEstimate] = Collator()
        self._shown: list[int] = []
        self.tracked, self._unused = None, True

    def configure(self, config: EstimatorConfig) -> None:
        """A new least confidence holds at once, and all else from the next `reset`."""
        self.config = config

    def _retire(self, stamp: int, seen: Mapping[int, Observation]) -> None:
        """Release what the estimators of those who have left hold back, and forget those who cannot return."""
        for person in self._active.keys() - seen.keys():
            self._collator.answer(person, self._estimators[person].flush())
        for person in self._estimators.keys() - seen.keys():
            nobody = person in self._active and self._active[person].tentative
            if nobody or abs(stamp - self._seen_at[person]) > MEMORY * NANOSECONDS:
                del self._estimators[person], self._seen_at[person]
                self._hands.pop(person, None)

    def _reported(self, estimates: Estimates) -> Estimates:
        """The main person, and as many others as are wanted. Those who are shown already keep their places."""
        tentative, least = self._tentative.pop(estimates.stamp, set()), self.config.least_confidence
        posed = [one for one in estimates.entries if one.person not in tentative and not one.confidence < least]
        others = [one.person for one in posed if estimates.main_id not in (None, one.person)]
        self._shown = sorted(others, key=lambda person: person not in self._shown)[: self.config.people - 1]
        unreported = tuple(person for person in others if person not in self._shown)
        entries = tuple(self._with_sigmas(one) for one in posed if one.person not in unreported)
        if self.config.hands:
            seen = self._seen_hands.pop(estimates.stamp, {})
            self._hands |= {one.person: HandTracker(self._rig) for one in entries if one.person not in self._hands}
            entries = tuple(self._hands[one.person].apply(one, *seen.get(one.person, (None, None))) for one in entries)
        return replace(
            estimates, entries=entries, untracked=max(estimates.untracked - len(posed), 0), unreported=unreported
        )

    def _with_sigmas(self, estimate: PoseEstimate) -> PoseEstimate:
        typical = self.config.method.typical_error
        return estimate if typical is None else with_typical_sigmas(estimate, typical, self._rig)


def create_estimator_stage(config: EstimatorConfig, rig: Rig, library: MotionLibrary | None = None) -> EstimatorStage:
    """Trains the method's model first if it is missing. A live stage has its kernels compiled.

    Args:
        library: That of the configuration, if the caller has loaded it already.
    """
    return EstimatorStage(config, rig, library or load_library(config.library))


def train(config: EstimatorConfig, rig: Rig, out: Path | None, examples: int | None) -> None:
    """Train the method's model into the file `out`, or into the cache."""
    if not config.method.has_model:
        raise KinegraphError(
            f"The method {config.method.name} has no model to train. Use `kinegraph track` or `run` directly."
        )
    _package(config).train(config, rig, load_library(config.library), out, examples)
