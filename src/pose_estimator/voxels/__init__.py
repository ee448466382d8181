"""The method `voxels`: Sun et al., "Regression-based human motion capture from voxel data"."""

from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.runtime.storage import Arrays, digest
from pose_estimator.common.warm_up import standing_observation
from pose_estimator.config import EstimatorConfig
from pose_estimator.voxels.estimator import VoxelEstimator
from pose_estimator.voxels.model import FORMAT, VoxelModel
from pose_estimator.voxels.training import fit_model, render_examples

# Each example holds about 60 kB while training.
_MOST_EXAMPLES, _FEWEST_EXAMPLES = 50_000, 200


def _by_k_means(config: EstimatorConfig) -> bool:
    return config.options["clusters"] == "k-means"


def _key(config: EstimatorConfig, library: MotionLibrary) -> str:
    return digest(library.key, "k-means") if _by_k_means(config) else library.key


def _trained(config: EstimatorConfig, library: MotionLibrary, examples: int | None) -> Arrays:
    return fit_model(
        *render_examples(library, examples, scheduler=config.scheduler), k_means=_by_k_means(config)
    ).to_arrays()


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> VoxelEstimator:
    if config.model and config.option:
        raise KinegraphError(f"{config.model} is trained already. Give --option to `kinegraph train`, or drop --model.")
    if config.model:
        model = VoxelModel.from_arrays(FORMAT.load(config.model), str(config.model))
    else:
        arrays = FORMAT.cached(_key(config, library), lambda: _trained(config, library, None))
        model = VoxelModel.from_arrays(arrays, "The cached model")
    estimator = VoxelEstimator(model, rig, PoseExamples(library), config.height)
    if config.live:
        estimator.estimate(standing_observation(rig))
        estimator.reset()
    return estimator


def train(config: EstimatorConfig, rig: Rig, library: MotionLibrary, out: Path | None, examples: int | None) -> None:
    if examples and not _FEWEST_EXAMPLES <= examples <= _MOST_EXAMPLES:
        raise KinegraphError(
            f"The method voxels trains on {_FEWEST_EXAMPLES} to {_MOST_EXAMPLES} examples. Change --examples."
        )
    FORMAT.save(out or FORMAT.cache_path(_key(config, library)), _trained(config, library, examples))
