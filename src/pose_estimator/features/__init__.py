"""The method `features`: Ren, Shakhnarovich, Hodgins, Pfister and Viola, ACM Transactions on Graphics, 2005."""

from pathlib import Path

from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.runtime.storage import digest
from kinegraph_core.settings import Settings
from pose_estimator.common.warm_up import standing_observation
from pose_estimator.features.estimator import FeatureEstimator
from pose_estimator.features.model import FORMAT, FeatureModel
from pose_estimator.features.training import train_model

FIRST_USE_EXAMPLES = 216_000


def load_model(settings: Settings, rig: Rig, library: MotionLibrary) -> FeatureModel:
    """The model of `--model`, or else the cache's, which is trained if it is missing."""
    if settings.model:
        return FeatureModel.from_arrays(FORMAT.load(settings.model), rig, library, str(settings.model))
    arrays = FORMAT.cached(
        _key(rig, library), lambda: train_model(rig, library, FIRST_USE_EXAMPLES, settings.scheduler).to_arrays()
    )
    return FeatureModel.from_arrays(arrays, rig, library, "The cached model")


def create(settings: Settings, rig: Rig, library: MotionLibrary, *, live: bool = False) -> FeatureEstimator:
    estimator = FeatureEstimator(load_model(settings, rig, library), rig, library, settings.height)
    if live:
        estimator.estimate(standing_observation(rig))
        estimator.reset()
    return estimator


def train(settings: Settings, rig: Rig, library: MotionLibrary, out: Path | None, examples: int | None) -> None:
    model = train_model(rig, library, examples or FIRST_USE_EXAMPLES, settings.scheduler)
    FORMAT.save(out or FORMAT.cache_path(_key(rig, library)), model.to_arrays())


def _key(rig: Rig, library: MotionLibrary) -> str:
    return digest(rig.packed.round(6) + 0.0, library.key)
