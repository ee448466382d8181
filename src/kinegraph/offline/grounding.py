"""A guessed camera has a guessed height. A whole take shows where the floor really is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinegraph_core.body.kinematics import lowest_point, sphere_centres
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.geometry.camera import Rig

# The feet are on the floor in at least this percentage of frames.
_FLOOR_PERCENTILE = 30


def grounded(rig: Rig, frames: Sequence[SkeletonFrame]) -> tuple[Rig, list[SkeletonFrame]]:
    """The camera and the frames, moved down or up together until the feet are on the floor z = 0."""
    soles = [lowest_point(frame.body, sphere_centres(frame.body, frame.pose)) for frame in frames]
    shift = np.eye(POSE_SIZE)[2] * (np.percentile(soles, _FLOOR_PERCENTILE) if soles else 0.0)
    cameras = tuple(replace(camera, translation=camera.translation + camera.rotation @ shift[:3]) for camera in rig)
    return Rig(cameras), [
        replace(frame, pose=frame.pose - shift, partner=None if frame.partner is None else frame.partner - shift)
        for frame in frames
    ]
