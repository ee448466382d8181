"""A synthetic observation for JIT warm-up, so that an estimator's kernels are loaded before the first real frame."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import Observation, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.geometry.rendering import render_silhouette


def standing_pose(rig: Rig) -> Floats:
    """The standard body in its rest pose, where the cameras look."""
    pose = np.zeros(POSE_SIZE)
    pose[:2], pose[2] = stage_centre(rig)[:2], STANDARD_BODY.hip_height
    return pose


def standing_observation(rig: Rig) -> Observation:
    """What the cameras see of `standing_pose`."""
    pose = standing_pose(rig)
    masks = [render_silhouette(camera, STANDARD_BODY, pose) for camera in rig]
    return Observation(0, tuple(map(Silhouette.from_mask, masks)), tuple(np.dstack([mask] * 3) for mask in masks))
