"""Hulls of library poses, at any heading, of any build, through rigs of four to eight cameras."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from pose_estimator.voxels.hull import Hull, carve

_CANVAS, _PIXELS_PER_METRE = 160, 55
_HIPS = JOINT_INDEX["left_hip"], JOINT_INDEX["right_hip"]
# The vector between the hips is an extra output, scaled by this, so that the heading has enough weight.
HEADING_GAIN = 4.0


def random_rig(random: np.random.Generator) -> Rig:
    """Cameras that look at the origin, roughly evenly around it, perhaps with a gap."""
    count = random.choice([4, 4, 4, 4, 5, 6, 6, 8])
    slots = max(count, random.choice([4, 6, 6]))
    azimuths = random.uniform(0, 2 * np.pi) + 2 * np.pi / slots * (
        random.permutation(slots)[:count] + random.normal(0, 0.15, count)
    )
    cameras = []
    for azimuth, distance, rise in zip(
        azimuths, random.uniform(3, 5.5, count), random.uniform(0, 1.8, count), strict=True
    ):
        at = (distance * np.cos(azimuth), distance * np.sin(azimuth), rise)
        cameras.append(
            Camera.looking_at("", at, (0, 0, 0), size=(_CANVAS, _CANVAS), focal=_PIXELS_PER_METRE * distance)
        )
    return Rig(tuple(cameras))


def hull_of(rig: Rig, body: Body, pose: Floats, centre: Floats, height: float) -> Hull:
    silhouettes = [Silhouette.from_mask(render_silhouette(camera, body, pose)) for camera in rig]
    return carve(rig, silhouettes, centre, height)


def target_of(body: Body, pose: Floats, hull: Hull) -> Floats:
    """The joints about the hull's centre, in heights, with the world's axes: a form in which no heading wraps."""
    joints = (joint_positions(body, pose) - hull.points.mean(axis=0)) / body.height
    return np.append(joints, HEADING_GAIN * (joints[_HIPS[0]] - joints[_HIPS[1]]))
