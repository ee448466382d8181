"""A marker set for sources whose points are joints, as from Pose2Sim, Sports2D or a pose detector."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.body.keypoint_layouts import joint_named
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE
from pose_estimator.markers.marker_set import MarkerSet

# For each left point: the joint that carries it, the joint that it lies at, and its offset from there in metres.
_PLACES = {
    "shoulder": ("left_clavicle", "left_shoulder", (0.0, 0.0, 0.0)),
    "elbow": ("left_shoulder", "left_elbow", (0.0, 0.0, 0.0)),
    "wrist": ("left_elbow", "left_wrist", (0.0, 0.0, 0.0)),
    "hip": ("pelvis", "left_hip", (0.0, 0.0, 0.0)),
    "knee": ("left_hip", "left_knee", (0.0, 0.0, 0.0)),
    "ankle": ("left_knee", "left_ankle", (0.0, 0.0, 0.0)),
    "heel": ("left_ankle", "left_ankle", (-0.025, 0.0, -0.04)),
    "toe": ("left_ankle", "left_ankle", (0.18, 0.005, -0.035)),
}
_TRUNK = {"left_shoulder", "right_shoulder", "left_hip", "right_hip"}
_FEWEST = 6


def joint_markers(names: Sequence[str]) -> MarkerSet | None:
    """A marker at each joint that is among the names; None unless those hold the trunk and two joints more."""
    given = {joint_named(name.rpartition(":")[2]) for name in names}
    places = joint_frames(STANDARD_BODY, np.zeros(POSE_SIZE))[0]
    found = {}
    for side, mirror in (("left", 1), ("right", -1)):
        for part, (*joints, offset) in _PLACES.items():
            if f"{side}_{part}" in given:
                carrier, at = (JOINT_INDEX[str(joint).replace("left", side)] for joint in joints)
                found[f"{side}_{part}"] = carrier, places[at] - places[carrier] + np.multiply(offset, (1, mirror, 1))
    if len(found) < _FEWEST or not found.keys() >= _TRUNK:
        return None
    carriers, offsets = zip(*found.values(), strict=True)
    return MarkerSet(tuple(found), np.array(carriers), np.array(offsets), ((),) * len(found))
