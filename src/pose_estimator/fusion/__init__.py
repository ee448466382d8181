"""The method `fusion`: an articulated fit to all views, started by lookup and steadied by a local prior."""

from dataclasses import replace

import numpy as np

from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS, Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.motion.library import MotionLibrary, load_library
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import evaluate
from pose_estimator.common.warm_up import standing_observation, standing_pose
from pose_estimator.config import EstimatorConfig
from pose_estimator.estimator import Estimator
from pose_estimator.fusion.initialization import standing_keypoints
from pose_estimator.fusion.monocular import MonocularTracker
from pose_estimator.fusion.tracker import Tracker
from pose_estimator.terms.floor_term import FloorTerm


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> Estimator:
    # The starter library covers what the user's may lack, such as sitting.
    starter = [load_library(LibraryConfig())] if config.library.motions else []
    examples = PoseExamples(library, *starter)
    if len(rig) == 1:
        if config.live:
            _warm_up_monocular(examples)
        return MonocularTracker(rig[0], examples, config.height, revising=not config.live)
    tracker = Tracker(rig, examples, config.height, revising=not config.live)
    if config.live:
        _warm_up(tracker, rig, keypoints=config.keypoints)
    return tracker


def _warm_up_monocular(examples: PoseExamples) -> None:
    camera, pose = Camera.guess("", (320, 240)), np.eye(POSE_SIZE)[2] * STANDARD_BODY.hip_height
    points, tracker = keypoint_positions(STANDARD_BODY, pose), MonocularTracker(camera, examples, None)
    silhouette = Silhouette.from_mask(render_silhouette(camera, STANDARD_BODY, pose))
    keypoints = np.c_[camera.project(points), np.ones(len(points))]
    for stamp in range(0, NANOSECONDS, NANOSECONDS // 3):
        tracker.push(Observation(stamp, (silhouette,), keypoints=(keypoints,), landmarks=points @ camera.rotation.T))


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
