"""Poses as the coordinates of Pose2Sim's OpenSim model, whose limbs are those of Rajagopal's full-body model.

That model has one rigid torso, and the Halpe26 markers on its pelvis lie on one line, so they cannot show the pelvis's
tilt. Its inverse kinematics therefore keeps the lumbar flexion at zero and tilts the pelvis with the trunk. The same
convention is used here, so that both give the same hip flexion.
"""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.halpe26 import MARKER_NAMES, marker_positions
from kinegraph_core.body.joint_angles import joint_angles
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX

TO_OPENSIM = np.array([(1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, -1.0, 0.0)])
"""Turns the world's axes into OpenSim's: x forward, y up and z to the right."""

# In the model's neutral pose, the line from its hip markers to its shoulder markers leans back by this much.
_TRUNK_LEAN = Rotation.from_euler("z", 5.4, degrees=True)
# The origin of the model's pelvis, from the marker Hip, in units of the distance between the hip markers.
_PELVIS_ORIGIN = np.array([0.303, 0.386, 0.0])
# The oblique axes of the right ankle and subtalar joints. A turn of the foot is projected onto them.
_FOOT_AXES = np.array([(-0.105, -0.174, 0.979), (0.787, 0.605, -0.121)])


def opensim_coordinates(body: Body, poses: Floats) -> dict[str, Floats]:
    """Degrees or metres (frames,) by name, for poses (frames, POSE_SIZE) that are all known."""
    markers = dict(zip(MARKER_NAMES, (marker_positions(body, poses) @ TO_OPENSIM.T).swapaxes(0, 1), strict=True))
    frames = TO_OPENSIM @ joint_frames(body, poses)[1] @ TO_OPENSIM.T

    def segment(joint: str) -> Rotation:
        return Rotation.from_matrix(frames[:, JOINT_INDEX[joint]])

    trunk = (markers["LShoulder"] + markers["RShoulder"]) / 2 - markers["Hip"]
    hips = markers["RHip"] - markers["LHip"]
    torso = _frame(markers["RShoulder"] - markers["LShoulder"], trunk) * _TRUNK_LEAN.inv()
    pelvis = _frame(hips, torso.apply((0, 1, 0)))
    origin = markers["Hip"] + pelvis.apply(_PELVIS_ORIGIN) * np.linalg.norm(hips, axis=1, keepdims=True)

    out = _cardan(pelvis, ("pelvis_tilt", "pelvis_list", "pelvis_rotation"))
    out |= dict(zip(("pelvis_tx", "pelvis_ty", "pelvis_tz"), origin.T, strict=True))
    out |= _cardan(pelvis.inv() * torso, ("L5_S1_Flex_Ext", "L5_S1_Lat_Bending", "L5_S1_axial_rotation"))
    out |= _cardan(torso.inv() * segment("head"), ("neck_flexion", "neck_bending", "neck_rotation"))
    anatomical = joint_angles(poses)
    for side, sign in (("right", 1), ("left", -1)):
        hanging_arm = segment(f"{side}_shoulder") * Rotation.from_euler("x", -90 * sign, degrees=True)
        foot = (segment(f"{side}_knee").inv() * segment(f"{side}_ankle")).as_rotvec(degrees=True) * (sign, sign, 1)
        ankle, subtalar = (foot @ np.linalg.pinv(_FOOT_AXES)).T
        limbs = {
            **_cardan(pelvis.inv() * segment(f"{side}_hip"), ("hip_flexion", "hip_adduction", "hip_rotation"), sign),
            "knee_angle": anatomical[f"{side}_knee_flexion"],
            "ankle_angle": ankle,
            "subtalar_angle": subtalar,
            **_cardan(torso.inv() * hanging_arm, ("arm_flex", "arm_add", "arm_rot"), sign),
            "elbow_flex": anatomical[f"{side}_elbow_flexion"],
            "pro_sup": anatomical[f"{side}_wrist_pronation"] + 90,
            "wrist_flex": anatomical[f"{side}_wrist_flexion"],
            "wrist_dev": -anatomical[f"{side}_wrist_deviation"],
        }
        out |= {f"{name}_{side[0]}": values for name, values in limbs.items()}
    return out


def _frame(right: Floats, up: Floats) -> Rotation:
    """The frames whose z axis is along `right`, and whose y axis is as near to `up` as that allows."""
    forward = np.cross(up, right)
    axes = np.stack([forward, np.cross(right, forward), right], axis=-1)
    return Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _cardan(turn: Rotation, names: tuple[str, str, str], sign: int = 1) -> dict[str, Floats]:
    """Degrees about the moving z, x and y axes. A `sign` of -1 mirrors them for a left limb."""
    with warnings.catch_warnings(action="ignore"):  # At gimbal lock the last angle is zero, which is as good as any.
        angles = np.unwrap(turn.as_euler("ZXY"), axis=0)
    return dict(zip(names, np.degrees(angles * (1, sign, sign)).T, strict=True))
