"""Virtual markers on the body, named and placed as in Pose2Sim's Halpe26 marker set for OpenSim."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import JOINT_INDEX, other_side

# For each marker: the joint that carries it, its offset in metres in that joint's frame on the standard body, and the
# measurement that the offset scales with. The offsets follow those of the marker set from its model's joint centres.
_CENTRAL = {
    "Hip": ("pelvis", (0.007, 0.0, -0.015), "hip_width"),
    "Neck": ("neck", (0.02, 0.0, 0.0), "trunk"),
    "Head": ("head", (0.015, 0.0, 0.14), "head"),
    "Nose": ("head", (0.11, 0.0, 0.0), "head"),
}
_LEFT = {
    "Shoulder": ("left_shoulder", (0.0, 0.0, 0.0), "upper_arm"),
    "Elbow": ("left_shoulder", (0.012, 0.28, 0.0), "upper_arm"),
    "Wrist": ("left_wrist", (0.0, 0.0, 0.0), "forearm"),
    "Hip": ("pelvis", (0.007, 0.111, -0.015), "hip_width"),
    "Knee": ("left_hip", (0.0, 0.0, -0.39), "thigh"),
    "Ankle": ("left_knee", (0.0, 0.0, -0.425), "shin"),
    "BigToe": ("left_ankle", (0.185, -0.015, -0.047), "foot"),
    "SmallToe": ("left_ankle", (0.15, 0.028, -0.047), "foot"),
    "Heel": ("left_ankle", (-0.035, -0.002, -0.032), "foot"),
}
_MARKERS = {
    **_CENTRAL,
    **{f"L{name}": place for name, place in _LEFT.items()},
    **{f"R{name}": (other_side(joint), (x, -y, z), size) for name, (joint, (x, y, z), size) in _LEFT.items()},
}
MARKER_NAMES = tuple(_MARKERS)
_CARRIERS = [JOINT_INDEX[joint] for joint, _, _ in _MARKERS.values()]


def marker_positions(body: Body, poses: Floats) -> Floats:
    """(frames, markers, 3) in metres, world frame, for poses (frames, POSE_SIZE)."""
    offsets = np.array([np.multiply(offset, body[size] / STANDARD_BODY[size]) for _, offset, size in _MARKERS.values()])
    positions, rotations = joint_frames(body, poses)
    return positions[:, _CARRIERS] + (rotations[:, _CARRIERS] @ offsets[..., None])[..., 0]
