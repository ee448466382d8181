"""Anatomical joint angles. All are zero when standing straight, arms hanging, palms towards the thighs."""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX

# Each turn of a joint: its name, its axis in the T-pose, and its sign. The turns apply in order, about moving axes.
_Turns = tuple[tuple[str, str, int], ...]
_PELVIS: _Turns = (("heading", "Z", 1), ("tilt", "Y", 1), ("obliquity", "X", 1))
_SPINE: _Turns = (("flexion", "Y", 1), ("bending", "X", 1), ("rotation", "Z", 1))
_HIP: _Turns = (("flexion", "Y", -1), ("abduction", "X", 1), ("rotation", "Z", -1))
_ANKLE: _Turns = (("dorsiflexion", "Y", -1), ("inversion", "X", -1), ("rotation", "Z", -1))
_WRIST: _Turns = (("pronation", "Y", 1), ("flexion", "X", -1), ("deviation", "Z", -1))
_MIRROR = np.diag([1.0, -1.0, 1.0])
_ARM_RAISED = Rotation.from_euler("x", 90, degrees=True).as_matrix()


def joint_angles(poses: Floats) -> dict[str, Floats]:
    """Degrees (frames,) by name, for poses (frames, POSE_SIZE) that are all known."""
    frames = joint_frames(STANDARD_BODY, poses)[1]

    def between(parent: str, child: str) -> Floats:
        """The child's frame in the parent's; mirrored on the right, so that both sides have the same signs."""
        turn = frames[:, JOINT_INDEX[parent]].transpose(0, 2, 1) @ frames[:, JOINT_INDEX[child]]
        return _MIRROR @ turn @ _MIRROR if child.startswith("right") else turn

    angles = _cardan("pelvis", frames[:, 0], _PELVIS)
    angles["pelvis_heading"] = np.unwrap(angles["pelvis_heading"])
    angles |= _cardan("trunk", between("pelvis", "chest"), _SPINE) | _cardan("head", between("chest", "head"), _SPINE)
    for side in ("left", "right"):
        shoulder, elbow, wrist, hip, knee, ankle = (
            f"{side}_{part}" for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
        )
        angles |= _shoulder(shoulder, between("chest", shoulder) @ _ARM_RAISED)
        angles[f"{elbow}_flexion"] = -Rotation.from_matrix(between(shoulder, elbow)).as_rotvec()[:, 2]
        angles |= _cardan(wrist, between(elbow, wrist), _WRIST) | _cardan(hip, between("pelvis", hip), _HIP)
        angles[f"{knee}_flexion"] = Rotation.from_matrix(between(hip, knee)).as_rotvec()[:, 1]
        angles |= _cardan(ankle, between(knee, ankle), _ANKLE)
    return {name: np.degrees(values) for name, values in angles.items()}


def _cardan(joint: str, matrices: Floats, turns: _Turns) -> dict[str, Floats]:
    with warnings.catch_warnings(action="ignore"):  # At gimbal lock the last angle is zero, which is as good as any.
        angles = Rotation.from_matrix(matrices).as_euler("".join(axis for _, axis, _ in turns))
    return {f"{joint}_{name}": sign * values for (name, _, sign), values in zip(turns, angles.T, strict=True)}


def _shoulder(joint: str, matrices: Floats) -> dict[str, Floats]:
    """The shortest swing from the hanging arm, and the twist that is left: Cardan angles would lock in a T-pose."""
    quaternions = Rotation.from_matrix(matrices).as_quat()
    z, w = (quaternions[:, 2:] * np.where(quaternions[:, 3:] < 0, -1, 1)).T
    arm = -matrices[:, :, 2]
    elevation, plane = np.arccos(np.clip(-arm[:, 2], -1, 1)), np.arctan2(arm[:, 0], arm[:, 1])
    return {
        f"{joint}_flexion": elevation * np.sin(plane),
        f"{joint}_abduction": elevation * np.cos(plane),
        f"{joint}_rotation": -2 * np.arctan2(z, w),
        f"{joint}_elevation": elevation,
    }
