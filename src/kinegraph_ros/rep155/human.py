"""REP-155's kinematic model, with the axes of the package human_description, fitted to a body and its poses.

At zero the figure stands with its arms hanging, and every link has x forward and z up. Its trunk is rigid but for a
pitch at the waist, so it follows a twisted or bent back only as well as it can.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_frames, joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE

ROOT = "body"
_SIDES = (("l", "left", 1), ("r", "right", -1))
_X, _Y, _Z = np.eye(3)
# Two sets of angles give each rotation of a shoulder. The one whose yaw is nearer the middle of its range is taken.
_MIDDLE_YAW = 0.4
_LIMB_RADIUS = 0.035


@dataclass(frozen=True, eq=False)
class HumanLink:
    """A link and the joint that carries it. Names lack the body's ID."""

    name: str
    joint: str
    parent: str
    axis: Floats | None
    """None for a fixed joint."""
    origin: Floats


class Human:
    """The model with one body's lengths.

    Attributes:
        links: All but the root; parents come first.
        hinges: The names of the joints that move.
    """

    def __init__(self, body: Body) -> None:
        self.body = body
        rest = dict(zip(JOINT_INDEX, joint_positions(body, np.zeros(POSE_SIZE)), strict=True))
        ahead, self._shoulder, above = rest["left_shoulder"]
        self._trunk = np.hypot(ahead, above)
        self._hip, here = rest["left_hip"][1], np.zeros(3)
        links = [
            HumanLink("waist", "waist", ROOT, _Y, here),
            HumanLink("torso", "torso", "waist", None, self._trunk * _Z),
            HumanLink("r_head", "r_head", "torso", _X, (rest["head"][2] - self._trunk) * _Z),
            HumanLink("y_head", "y_head", "r_head", _Z, here),
            HumanLink("p_head", "p_head", "y_head", -_Y, here),
            HumanLink("head", "head", "p_head", None, body["head"] * (_X / 4 + _Z / 2)),
        ]
        for s, _, sign in _SIDES:
            links += [
                HumanLink(f"{s}_y_shoulder", f"{s}_y_shoulder", "torso", -sign * _Z, sign * self._shoulder * _Y),
                HumanLink(f"{s}_p_shoulder", f"{s}_p_shoulder", f"{s}_y_shoulder", sign * _X, here),
                HumanLink(f"{s}_shoulder", f"{s}_r_shoulder", f"{s}_p_shoulder", sign * _Z, here),
                HumanLink(f"{s}_elbow", f"{s}_elbow", f"{s}_shoulder", -_Y, -body["upper_arm"] * _Z),
                HumanLink(f"{s}_wrist", f"{s}_wrist", f"{s}_elbow", None, -body["forearm"] * _Z),
                HumanLink(f"{s}_y_hip", f"{s}_y_hip", ROOT, -_Z, sign * self._hip * _Y),
                HumanLink(f"{s}_p_hip", f"{s}_p_hip", f"{s}_y_hip", sign * _X, here),
                HumanLink(f"{s}_hip", f"{s}_r_hip", f"{s}_p_hip", -_Y, here),
                HumanLink(f"{s}_knee", f"{s}_knee", f"{s}_hip", -_Y, -body["thigh"] * _Z),
                HumanLink(f"{s}_ankle", f"{s}_ankle", f"{s}_knee", None, -body["shin"] * _Z),
            ]
        self.links = tuple(links)
        self.hinges = tuple(link.joint for link in links if link.axis is not None)

    def state(self, pose: Floats) -> tuple[Floats, Floats]:
        """The model's nearest pose.

        Returns:
            The angles, in the order of `hinges`; and (1 + links, 7), the position and quaternion of the root in the
            world, then of each link in its parent's frame.
        """
        at, turn = (dict(zip(JOINT_INDEX, values, strict=True)) for values in joint_frames(self.body, pose))
        origin = at["pelvis"]
        torso = self._torso(at)
        up = torso.T @ turn["pelvis"][:, 2]
        waist = np.arctan2(-up[0], up[2])
        root = torso @ Rotation.from_rotvec(-waist * _Y).as_matrix()
        head = torso.T @ turn["head"]
        angles = [waist, *_euler_angles(head, "XZY") * (1, 1, -1)]
        for _, side, sign in _SIDES:
            shoulder = origin + torso @ (0, sign * self._shoulder, self._trunk)
            hanging = turn[f"{side}_shoulder"] @ np.column_stack([_X, sign * _Z, -sign * _Y])
            arm = _aimed(hanging, at[f"{side}_wrist"] - at[f"{side}_shoulder"], at[f"{side}_wrist"] - shoulder)
            forearm = hanging.T @ (at[f"{side}_wrist"] - at[f"{side}_elbow"])
            angles += [*_shoulder_angles(torso.T @ arm, sign), np.arctan2(forearm[0], -forearm[2])]

            hip, thigh = origin + root @ (0, sign * self._hip, 0), turn[f"{side}_hip"]
            leg = _aimed(thigh, at[f"{side}_ankle"] - at[f"{side}_hip"], at[f"{side}_ankle"] - hip)
            shin = thigh.T @ (at[f"{side}_ankle"] - at[f"{side}_knee"])
            angles += [*_euler_angles(root.T @ leg, "ZXY") * (-1, sign, -1), np.arctan2(shin[0], -shin[2])]
        remaining = iter(angles)
        vectors = [np.zeros(3) if link.axis is None else link.axis * next(remaining) for link in self.links]
        quaternions = np.vstack([Rotation.from_matrix(root).as_quat(), Rotation.from_rotvec(vectors).as_quat()])
        return np.array(angles), np.hstack([[origin, *(link.origin for link in self.links)], quaternions])

    def _torso(self, at: dict[str, Floats]) -> Floats:
        """The rotation about the pelvis that brings both shoulders and both hips nearest to their places."""
        across = self._shoulder * (at["left_shoulder"] - at["right_shoulder"])
        across += self._hip * (at["left_hip"] - at["right_hip"])
        up = self._trunk * (at["left_shoulder"] + at["right_shoulder"] - 2 * at["pelvis"])
        left, _, right = np.linalg.svd(np.column_stack([across, up]), full_matrices=False)
        y, z = (left @ right).T
        return np.column_stack([np.cross(y, z), y, z])

    def urdf(self, body_id: str) -> str:
        """`body_id` must be letters and digits. Hinges have no limits, for people exceed human_description's."""
        visuals = dict.fromkeys((ROOT, *(link.name for link in self.links)), "")
        visuals["head"] = _visual(-self.body["head"] / 4 * _X, f'<sphere radius="{self.body["head"] / 2:.6g}"/>')
        joints = []
        for link in self.links:
            if link.name != "head" and (length := np.linalg.norm(link.origin)):
                shape = f'<cylinder radius="{_LIMB_RADIUS}" length="{length:.6g}"/>'
                visuals[link.parent] += _visual(link.origin / 2, shape, np.pi / 2 if link.origin[1] else 0.0)
            kind, axis = (
                ("fixed", "") if link.axis is None else ("continuous", f'<axis xyz="{_format_vector(link.axis)}"/>')
            )
            joints.append(
                f'<joint name="{link.joint}_{body_id}" type="{kind}"><parent link="{link.parent}_{body_id}"/>'
                f'<child link="{link.name}_{body_id}"/><origin xyz="{_format_vector(link.origin)}"/>{axis}</joint>'
            )
        links = [f'<link name="{name}_{body_id}">{visual}</link>' for name, visual in visuals.items()]
        material = '<material name="figure"><color rgba="0.9 0.6 0.2 1"/></material>'
        return "\n".join([f'<robot name="human_{body_id}">', material, *links, *joints, "</robot>\n"])


def _format_vector(vector: Floats) -> str:
    return " ".join(f"{value + 0.0:.9g}" for value in vector)


def _visual(centre: Floats, shape: str, roll: float = 0.0) -> str:
    origin = f'<origin xyz="{_format_vector(centre)}" rpy="{roll:.9g} 0 0"/>'
    return f'<visual>{origin}<geometry>{shape}</geometry><material name="figure"/></visual>'


def _aimed(limb: Floats, reach: Floats, wanted: Floats) -> Floats:
    """A limb's frame after the smallest rotation that aligns `reach` with `wanted`. Its bend is kept."""
    one, other = reach / np.linalg.norm(reach), wanted / np.linalg.norm(wanted)
    middle = (one + other) / np.linalg.norm(one + other)
    return (np.eye(3) - 2 * np.outer(middle, middle)) @ (np.eye(3) - 2 * np.outer(one, one)) @ limb


def _euler_angles(matrix: Floats, axes: str) -> Floats:
    with warnings.catch_warnings():
        # scipy warns of gimbal lock, where its angles still give the right rotation.
        warnings.simplefilter("ignore", UserWarning)
        return Rotation.from_matrix(matrix).as_euler(axes)


def _shoulder_angles(turn: Floats, sign: int) -> tuple[float, float, float]:
    """About z, x and z again. For an arm that hangs straight down, only the difference of those two tells anything."""
    yaw = -sign * np.arctan2(turn[0, 2], -turn[1, 2])
    yaw = (yaw - _MIDDLE_YAW + np.pi / 2) % np.pi + _MIDDLE_YAW - np.pi / 2
    rest = Rotation.from_rotvec(sign * yaw * _Z).as_matrix() @ turn
    return yaw, sign * np.arctan2(-rest[1, 2], rest[2, 2]), sign * np.arctan2(-rest[0, 1], rest[0, 0])
