"""Coarse sigmas for the methods that have no covariance, from the typical errors that the registry declares."""

from dataclasses import replace

import numpy as np

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.registry import TypicalError

# Each joint's place in (trunk, middle, ends).
_KINDS = np.array(
    [
        {"elbow": 1, "knee": 1, "wrist": 2, "hand": 2, "ankle": 2, "toe": 2}.get(name.partition("_")[2], 0)
        for name in JOINT_NAMES
    ]
)
# One camera misjudges the person's distance by this share of it: with a calibration, and with a guessed camera.
_DEPTH_SHARE, _GUESSED_DEPTH_SHARE = 0.015, 0.25
# However low the confidence, the errors grow no more than this many times: a limb cannot leave its body.
_LARGEST_GROWTH = 5.0
# Metres by which a joint that is outside every image may be off.
_UNSEEN_SIGMA = 0.2


def with_typical_sigmas(estimate: PoseEstimate, typical: TypicalError, rig: Rig) -> PoseEstimate:
    """The estimate with sigmas. Its views count the cameras whose images hold a joint, whether it is hidden or not."""
    growth = np.clip(typical.confidence / max(estimate.confidence, 1e-6), 1.0, _LARGEST_GROWTH)
    sigmas = growth * np.array([typical.trunk, typical.middle, typical.ends])[_KINDS]
    if not len(rig):
        return replace(estimate, sigmas=sigmas)
    cameras = [estimate.camera] if estimate.camera else list(rig)
    joints = joint_positions(estimate.body, estimate.pose)
    views = np.sum([camera.sees(joints) for camera in cameras], axis=0)
    sigmas = np.hypot(sigmas, _UNSEEN_SIGMA * (views == 0))
    estimate = replace(estimate, sigmas=sigmas, views=views)
    return with_depth_error(estimate, cameras[0], guessed=rig[0].guessed) if len(cameras) == 1 else estimate


def with_depth_error(estimate: PoseEstimate, camera: Camera, *, guessed: bool) -> PoseEstimate:
    """An estimate from one camera, with the doubt about its distance added to its sigmas."""
    error = (_GUESSED_DEPTH_SHARE if guessed else _DEPTH_SHARE) * (estimate.pose[:3] - camera.position)
    return replace(estimate, sigmas=np.hypot(np.asarray(estimate.sigmas), np.linalg.norm(error)), depth_error=error)
