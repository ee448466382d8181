"""Moves motion from a foreign skeleton onto the standard body. Directions carry over, proportions do not."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import from_rotation_vectors
from kinegraph_core.body.skeleton import JOINT_NAMES, JOINTS, other_side
from kinegraph_core.formats.bvh import BvhMotion
from kinegraph_core.formats.motion_mapping import MotionMapping
from kinegraph_core.motion.joint_matching import match_joints

# A limb bent by less than this (rad) does not show its hinge, and the bone's own twist decides.
STRAIGHT_LIMB = 0.15
# In a T-pose or an A-pose the legs are parallel to the trunk, and the shoulders to the hips, to within this cosine.
STANCE_COSINE = 0.8
# A collarbone slopes, steeply where it starts low in the chest, but it always points outward.
COLLARBONE_COSINE = 0.3
# The lowest point of the body is taken to be on the floor in at least this percentage of a clip's frames.
FLOOR_PERCENTILE = 20
# A file's floor is at zero along an axis if the lowest joint mostly lies within this many leg lengths of it.
NEAR_FLOOR = 0.15
# Even a lying pelvis is this many leg lengths above the floor. One that is pinned to the origin shows no floor.
LOWEST_PELVIS = 0.05
# Knees that on average bend backward by this sine belong to a mirrored skeleton; real ones overstretch far less.
BACKWARD_KNEES = 0.15

_X, _Y, _Z = np.eye(3)
_AXES = {"x": _X, "y": _Y, "z": _Z, "-x": -_X, "-y": -_Y, "-z": -_Z}


@dataclass(frozen=True, eq=False)
class Retargeted:
    """Motion on the standard body, and what was found out about its source."""

    poses: Floats
    """(frames, POSE_SIZE), with the floor where the file has it."""
    joints: dict[str, int]
    """The source's joint for each of ours."""
    up: str
    """The source's axis, as in "y" or "-z"."""
    to_world: Floats
    """The rotation from the source's axes to ours."""
    scale: float
    """Metres in one of the source's units, if its legs are as long as the standard body's."""
    travel_scale: float
    """The same for the root's travel."""
    rest: str
    """The kind of the source's rest pose: "T-pose", "A-pose", "arms down" or "no pose"."""
    sides_swapped: bool


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not (lengths > 1e-9).all():
        raise ValueError("one of its limbs has no length")
    return vectors / lengths


def _nearest_axis(vector: Floats) -> Floats:
    axis = np.abs(vector).argmax()
    return np.eye(3)[axis] * np.sign(vector[axis])


def _frame(main: Floats, second: Floats) -> Floats:
    """Rotations (..., 3, 3) whose first column lies along `main`, and whose second lies nearest to `second`."""
    third = _unit(np.cross(main, second))
    return np.stack([_unit(main), np.cross(third, _unit(main)), third], axis=-1)


def _swing(start: Floats, end: Floats) -> Floats:
    """The shortest rotation from one direction to another."""
    axis = np.cross(start, end)
    sine = np.linalg.norm(axis)
    return Rotation.from_rotvec(axis / (sine + 1e-12) * np.arctan2(sine, start @ end)).as_matrix()


def _upright_rest(rest: dict[str, Floats]) -> Floats | None:
    """The rotation from our axes to those of a rest pose that stands; None where it is no pose of a person.

    Many exporters lay every bone along one axis of its own frame, so that with no rotation the body is folded up.
    """
    up = _nearest_axis(rest["head"] - rest["pelvis"])
    if not all((rest[f"{side}_hip"] - rest[f"{side}_ankle"]).any() for side in ("left", "right")):
        return None
    hips, shoulders = (rest[f"left_{part}"] - rest[f"right_{part}"] for part in ("hip", "shoulder"))
    legs = [_unit(rest[f"{side}_hip"] - rest[f"{side}_ankle"]) for side in ("left", "right")]
    alike = hips @ shoulders > STANCE_COSINE * np.linalg.norm(hips) * np.linalg.norm(shoulders)
    collarbone = rest["left_shoulder"] - rest["left_clavicle"]
    outward = collarbone @ hips >= COLLARBONE_COSINE * np.linalg.norm(collarbone) * np.linalg.norm(hips)
    if not alike or not outward or min(leg @ up for leg in legs) < STANCE_COSINE:
        return None
    return _frame(up, hips) @ _frame(_Z, _Y).T


def _aligned(rotations: Floats, expected: Floats, frames: Bools | slice = slice(None)) -> Floats:
    """A bone's rotations, with its axes chosen so that on average over these frames they are the expected ones."""
    return rotations @ Rotation.from_matrix((rotations.transpose(0, 2, 1) @ expected)[frames]).mean().as_matrix()


def _trunk_by_motion(at: dict[str, Floats], turn: dict[str, Floats]) -> dict[str, Floats]:
    """The frames of the trunk, head and clavicles, where only the motion tells which way their axes point."""
    up = at["neck"] - (at["left_hip"] + at["right_hip"]) / 2
    lower, upper = (_frame(at[f"left_{x}"] - at[f"right_{x}"], up) @ _frame(_Y, _Z).T for x in ("hip", "shoulder"))
    world = {name: _aligned(turn[name], lower) for name in ("pelvis", "spine")}
    above = ("chest", "neck", "head", "left_clavicle", "right_clavicle")
    return world | {name: _aligned(turn[name], upper) for name in above}


def _rest_name(rest: dict[str, Floats], upright: Floats | None) -> str:
    if upright is None:
        return "no pose"
    droop = np.degrees(np.arcsin(np.clip(_unit(rest["left_shoulder"] - rest["left_elbow"]) @ upright @ _Z, -1, 1)))
    return "T-pose" if droop < 22.5 else "A-pose" if droop < 67.5 else "arms down"


def _up_axis(at: dict[str, Floats], upright: Floats | None, leg: float) -> str:
    """The way from the feet to the head, unless the floor shows that the performer is lying, or upside down."""
    points = np.array(list(at.values()))

    def has_floor(axis: str) -> bool:
        lowest, pelvis = (points @ _AXES[axis]).min(axis=0), at["pelvis"] @ _AXES[axis]
        return bool(np.median(np.abs(lowest)) < NEAR_FLOOR * leg and np.median(pelvis) > LOWEST_PELVIS * leg)

    def nearest(vector: Floats) -> str:
        return max(_AXES, key=lambda axis: _AXES[axis] @ vector)

    body = nearest((at["head"] - at["left_ankle"]).mean(axis=0))
    if body in ("y", "z") and has_floor(body):
        return body
    likely = [nearest(upright @ _Z)] if upright is not None else ["y"] if body == "y" else ["y", "z"]
    return next((axis for axis in likely if axis in ("y", "z") and has_floor(axis)), body)


def _knees_bend_backward(at: dict[str, Floats]) -> bool:
    left = _unit(at["left_hip"] - at["right_hip"])
    legs = [[at[f"{side}_{part}"] for part in ("hip", "knee", "ankle")] for side in ("left", "right")]
    bends = [np.cross(_unit(knee - hip), _unit(ankle - knee)) for hip, knee, ankle in legs]
    return all((bend * left).sum(axis=1).mean() < -BACKWARD_KNEES for bend in bends)


def retarget(motion: BvhMotion, mapping: MotionMapping) -> Retargeted:
    """Retarget the motion to the standard body. Raises ValueError, naming what is missing, if it is not of a human."""
    index = match_joints(motion.joints, mapping.joints)
    all_rest, (all_positions, all_rotations) = motion.rest_positions(), motion.world_frames()
    swapped = not mapping.joints and _knees_bend_backward({name: all_positions[i] for name, i in index.items()})
    if swapped:
        index = {other_side(name): i for name, i in index.items()}
    rest, source = ({name: points[i] for name, i in index.items()} for points in (all_rest, all_positions))
    hip, knee, ankle = (source[f"left_{part}"][0] for part in ("hip", "knee", "ankle"))
    leg = float(np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle))

    upright = None if mapping.rest == "motion" else _upright_rest(rest)
    if upright is None and mapping.rest == "pose":
        upright = _frame(_nearest_axis(rest["head"] - rest["pelvis"]), rest["left_hip"] - rest["right_hip"])
        upright = upright @ _frame(_Z, _Y).T
    up = _AXES[up_name := mapping.up or _up_axis(source, upright, leg)]
    to_world = _frame(_Z, _X) @ _frame(up, _Z if up[1] else _X if up[2] else _Y).T
    at = {name: all_positions[i] @ to_world.T for name, i in index.items()}
    turn = {name: to_world @ all_rotations[i] for name, i in index.items()}

    world = _trunk_by_motion(at, turn) if upright is None else {name: own @ upright for name, own in turn.items()}
    for side, outward in (("left", 1.0), ("right", -1.0)):
        for parts, bone, hinge in (
            (("shoulder", "elbow", "wrist"), outward * _Y, -outward * _Z),
            (("hip", "knee", "ankle"), -_Z, _Y),
        ):
            top, middle, end = (f"{side}_{part}" for part in parts)
            upper, lower = _unit(at[middle] - at[top]), _unit(at[end] - at[middle])
            bend = np.cross(upper, lower)
            if upright is None:
                # The hinge lies where the limb is seen to bend; in one that never does, where it lies in our rest pose.
                seen = np.einsum("fji,fj->i", turn[top], bend + 0.01 * world["pelvis"] @ hinge)
                own_axis = turn[top] @ _unit(seen)
            else:
                # Bring the limb from our rest pose into theirs, which may be an A-pose, before their rotation acts.
                into_rest = [
                    _swing(upright @ bone, rest[b] - rest[a]) @ upright for a, b in pairwise((top, middle, end))
                ]
                own_axis = turn[top] @ into_rest[0] @ hinge
            size = np.linalg.norm(bend, axis=1, keepdims=True)
            trust = np.clip(size / STRAIGHT_LIMB - 1, 0, 1)
            axis = trust * bend / (size + 1e-12) + (1 - trust) * own_axis
            world[top] = _frame(upper, axis) @ _frame(bone, hinge).T
            world[middle] = _frame(lower, world[top] @ hinge) @ _frame(bone, hinge).T
            if upright is not None:
                world[end] = turn[end] @ into_rest[1]
            elif end.endswith("wrist"):
                world[end] = _aligned(turn[end], world[middle])
            else:
                # A foot lies flat when its ankle is lowest.
                level = _frame(np.broadcast_to(_Z, upper.shape), world[middle] @ hinge) @ _frame(_Z, _Y).T
                world[end] = _aligned(turn[end], level, at[end][:, 2] <= np.percentile(at[end][:, 2], FLOOR_PERCENTILE))

    vectors = np.zeros((len(motion.values), len(JOINTS), 3))
    for j, joint in enumerate(JOINTS):
        if joint.name in world:
            local = world[joint.parent].transpose(0, 2, 1) @ world[joint.name] if joint.parent else world[joint.name]
            vectors[:, j] = Rotation.from_matrix(local).as_rotvec()
    _absorb_clavicle_twist(vectors, world)

    scale = float(STANDARD_BODY["thigh"] + STANDARD_BODY["shin"]) / leg
    travel = mapping.unit or scale
    pelvis = scale * (at["left_hip"] + at["right_hip"]) / 2 + (travel - scale) * at["pelvis"]
    poses = from_rotation_vectors(pelvis, vectors)
    return Retargeted(poses, index, up_name, to_world, scale, travel, _rest_name(rest, upright), swapped)


def _absorb_clavicle_twist(vectors: Floats, world: dict[str, Floats]) -> None:
    """Our clavicles do not twist, so the shoulders take that part of the rotation over."""
    for side in ("left", "right"):
        clavicle, shoulder = JOINT_NAMES.index(f"{side}_clavicle"), JOINT_NAMES.index(f"{side}_shoulder")
        vectors[:, clavicle, 1] = 0.0
        above = world["chest"] @ Rotation.from_rotvec(vectors[:, clavicle]).as_matrix()
        vectors[:, shoulder] = Rotation.from_matrix(above.transpose(0, 2, 1) @ world[f"{side}_shoulder"]).as_rotvec()
