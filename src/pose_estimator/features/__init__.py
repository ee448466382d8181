"""The method `features`: Ren, Shakhnarovich, Hodgins, Pfister and Viola, ACM Transactions on Graphics, 2005."""

from pathlib import Path

from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.runtime.storage import digest
from pose_estimator.common.warm_up import standing_observation
from pose_estimator.config import EstimatorConfig
from pose_estimator.features.estimator import FeatureEstimator
from pose_estimator.features.model import FORMAT, FeatureModel
from pose_estimator.features.training import train_model

FIRST_USE_EXAMPLES = 216_000


def load_model(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> FeatureModel:
    """The model of `--model`, or else the cache's, which is trained if it is missing."""
    if config.model:
        return FeatureModel.from_arrays(FORMAT.load(config.model), rig, library, str(config.model))
    arrays = FORMAT.cached(
        _key(rig, library), lambda: train_model(rig, library, FIRST_USE_EXAMPLES, config.scheduler).to_arrays()
    )
    return FeatureModel.from_arrays(arrays, rig, library, "The cached model")


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> FeatureEstimator:
    estimator = FeatureEstimator(load_model(config, rig, library), rig, library, config.height)
    if config.live:
        estimator.estimate(standing_observation(rig))
        estimator.reset()
    return estimator


def train(config: EstimatorConfig, rig: Rig, library: MotionLibrary, out: Path | None, examples: int | None) -> None:
    model = train_model(rig, library, examples or FIRST_USE_EXAMPLES, config.scheduler)
    FORMAT.save(out or FORMAT.cache_path(_key(rig, library)), model.to_arrays())


def _key(rig: Rig, library: MotionLibrary) -> str:
    return digest(rig.packed.round(6) + 0.0, library.key)
