"""The method `lookup`: Howe, "Silhouette lookup for monocular 3D pose tracking"."""

from dataclasses import replace

import numpy as np

from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.optimization.local_model import PoseExamples
from pose_estimator.common.warm_up import standing_observation, standing_pose
from pose_estimator.config import EstimatorConfig
from pose_estimator.lookup.gallery import Gallery
from pose_estimator.lookup.refiner import Refiner
from pose_estimator.lookup.splines import LENGTH
from pose_estimator.lookup.tracker import LookupTracker

# Cameras whose elevations round to the same multiple of this many radians share one gallery.
_ELEVATION_STEP = np.radians(5)


def elevation_of(camera: Camera) -> float:
    """How steeply the camera looks down."""
    return round(float(np.arcsin(-camera.rotation[2, 2].clip(-0.98, 0.98))) / _ELEVATION_STEP) * float(_ELEVATION_STEP)


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> LookupTracker:
    options = config.options
    gallery = Gallery(library, elevation_of(rig[0]), kinetic_jumps=options["mirrors"] == "on")
    refiner = Refiner(PoseExamples(library))
    if config.live:
        _warm_up(library, gallery, refiner, keypoints=config.keypoints)
    delay = config.method.delay if config.live else None
    return LookupTracker(rig, library, gallery, refiner, config.height, order=int(options["order"]), delay=delay)


def _warm_up(library: MotionLibrary, gallery: Gallery, refiner: Refiner, *, keypoints: bool) -> None:
    """JIT warm-up: run a throwaway tracker on a synthetic figure, through cameras that are sure to see it."""
    pair = [Camera.looking_at("", at, (0, 0, 1), size=(160, 120), focal=150) for at in ((4, 0, 1), (0, 4, 1))]
    seen = standing_observation(Rig(tuple(pair)))
    pixels = pair[0].project(keypoint_positions(STANDARD_BODY, standing_pose(Rig(tuple(pair)))))
    seen = replace(
        seen,
        silhouettes=seen.silhouettes[:1],
        images=seen.images[:1],
        keypoints=(np.c_[pixels, np.ones(len(pixels))],) if keypoints else (),
    )
    throwaway = LookupTracker(Rig((pair[0],)), library, gallery, refiner, None)
    for n in range(LENGTH):
        throwaway.push(replace(seen, stamp=n * NANOSECONDS // 25))
    throwaway.flush()
