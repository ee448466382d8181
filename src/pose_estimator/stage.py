"""The stage that turns observations into pose estimates, and its factory."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Estimates, Observation, Observations, People, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary, load_library
from pose_estimator.common.uncertainty import with_typical_sigmas
from pose_estimator.config import EstimatorConfig
from pose_estimator.estimator import Estimator


def _package(config: EstimatorConfig) -> ModuleType:
    return import_module(f"pose_estimator.{config.method.name}")


class EstimatorStage:
    """Runs the method's estimator on the main person."""

    def __init__(self, config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> None:
        self.config, self._rig, self._library = config, rig, library
        self._estimator = self._create(config)
        self._in_view: dict[int, int] = {}
        self.tracked: Estimates | None = None
        """The bodies in the last frame set, for the silhouette stage."""
        if config.live:
            self._with_sigmas(PoseEstimate(0, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0))  # JIT warm-up.

    def push(self, observations: Observations) -> list[Estimates]:
        """The estimates that are now final, in order. In the end there is one for each frame set."""
        nobody = Observation(observations.stamp, (None,) * len(self._rig))
        self._in_view[observations.stamp] = len(observations.entries) + observations.untracked
        results = self._estimator.push(observations.main or nobody)
        self.tracked = People.of(observations.stamp, self._estimator.latest)
        return self._confident(results)

    def flush(self) -> list[Estimates]:
        return self._confident(self._estimator.flush())

    def check_source(self) -> None:
        """See `Estimator.check_source`."""
        self._estimator.check_source()

    def voxels(self) -> Floats | None:
        return self._estimator.voxels()

    def reset(self) -> None:
        """Forget everybody, and drop what is held back. The estimator is made anew, so none of its state can last."""
        self._estimator, self.tracked, self._in_view = self._create(self.config), None, {}

    def configure(self, config: EstimatorConfig) -> None:
        """A new least confidence holds at once, and all else from the next `reset`."""
        self.config = config

    def _create(self, config: EstimatorConfig) -> Estimator:
        return _package(config).create(config, self._rig, self._library)

    def _confident(self, results: list[Estimates]) -> list[Estimates]:
        confident = []
        for one in results:
            kept = tuple(self._with_sigmas(e) for e in one.entries if not e.confidence < self.config.least_confidence)
            confident.append(People(one.stamp, kept, max(self._in_view.pop(one.stamp, 0) - len(kept), 0)))
        return confident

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
