"""The method `fusion`: an articulated fit to all views, started by lookup and steadied by a local prior."""

from dataclasses import replace

import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary, load_library
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import evaluate
from pose_estimator.common.warm_up import standing_observation, standing_pose
from pose_estimator.config import EstimatorConfig
from pose_estimator.fusion.initialization import standing_keypoints
from pose_estimator.fusion.tracker import Tracker
from pose_estimator.terms.floor_term import FloorTerm


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> Tracker:
    # The starter library covers what the user's may lack, such as sitting.
    starter = [load_library(LibraryConfig())] if config.library.motions else []
    tracker = Tracker(rig, PoseExamples(library, *starter), config.height, revising=not config.live)
    if config.live:
        _warm_up(tracker, rig, keypoints=config.keypoints)
    return tracker


def _warm_up(tracker: Tracker, rig: Rig, *, keypoints: bool) -> None:
    observation = standing_observation(rig)
    # The rig is refined only once the body has been measured in two key frames.
    for stamp in range(0, NANOSECONDS // 2, NANOSECONDS // 10):
        tracker.estimate(replace(observation, stamp=stamp))
    evaluate(Posed(STANDARD_BODY, standing_pose(rig)), [FloorTerm(0.0, np.ones(2))])
    if keypoints:
        tracker.reset()
        tracker.estimate(standing_keypoints(rig))
    tracker.reset()
