"""The method `fusion`: an articulated fit to all views, started by lookup and steadied by a local prior."""

from dataclasses import replace

from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary, load_library
from kinegraph_core.optimization.local_model import PoseExamples
from pose_estimator.common.warm_up import standing_observation
from pose_estimator.config import EstimatorConfig
from pose_estimator.fusion.initialization import standing_keypoints
from pose_estimator.fusion.tracker import Tracker


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> Tracker:
    # The starter library covers what the user's may lack, such as sitting.
    starter = [load_library(LibraryConfig())] if config.library.motions else []
    tracker = Tracker(rig, PoseExamples(library, *starter), config.height, revising=not config.live)
    if config.live:
        _warm_up(tracker, rig, keypoints=config.keypoints)
    return tracker


def _warm_up(tracker: Tracker, rig: Rig, *, keypoints: bool) -> None:
    observation = standing_observation(rig)
    for stamp in (0, NANOSECONDS // 30):
        tracker.estimate(replace(observation, stamp=stamp))
    if keypoints:
        tracker.reset()
        tracker.estimate(standing_keypoints(rig))
    tracker.reset()
