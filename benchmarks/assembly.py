"""Builds single stages through their factories, for the benchmarks that look at what passes between them."""

from kinegraph_core.frames import Estimates, FrameSet, Observation
from kinegraph_core.method_choice import choose_method
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from pose_estimator.config import EstimatorConfig
from silhouette_node.config import SilhouetteConfig
from silhouette_node.stage import SilhouetteStage, create_silhouette_stage


def silhouette_stage(settings: Settings, take: Take) -> SilhouetteStage:
    return create_silhouette_stage(SilhouetteConfig.from_settings(settings, choose_method(settings, take.rig)), take)


def estimator_config(settings: Settings, take: Take) -> EstimatorConfig:
    return EstimatorConfig.from_settings(settings, choose_method(settings, take.rig))


def observe(stage: SilhouetteStage, frames: FrameSet, tracked: Estimates | None = None) -> Observation:
    """The main person's observation, which is empty if nobody is seen."""
    (observations,) = stage.push(frames, tracked)
    return observations.main or Observation(frames.stamp, (None,) * len(frames.images))
