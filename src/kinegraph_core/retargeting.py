"""Moves motion from a foreign skeleton onto the standard body. Directions carry over, proportions do not."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body import STANDARD_BODY
from kinegraph_core.clip import Clip
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import BvhMotion, read_bvh
from kinegraph_core.joint_matching import match_joints
from kinegraph_core.kinematics import lowest_point, sphere_centres
from kinegraph_core.poses import from_rotation_vectors
from kinegraph_core.skeleton import JOINT_NAMES, JOINTS, LOWER_LIMITS, POSE_NAMES, UPPER_LIMITS

# No limb moves this far (m) in one frame, or in one frame of 30 a second: such a first frame is an added T-pose.
MAX_FIRST_STEP = 0.25
# A limb bent by less than this (rad) does not show its hinge, and the bone's own twist decides.
STRAIGHT_LIMB = 0.15
# In a T-pose or an A-pose the legs lie along the trunk, and the shoulders along the hips, to within this cosine.
STANCE_COSINE = 0.8
# A collarbone slopes, steeply where it starts low in the chest, but it always points outward.
COLLARBONE_COSINE = 0.3
# The lowest point of the body is taken to be on the floor in at least this percentage of a clip's frames.
FLOOR_PERCENTILE = 20

_X, _Y, _Z = np.eye(3)
# Optical capture often loses these small parts, and the files then spin them far beyond any human range.
_GLITCH_PRONE = np.array([any(part in name for part in ("neck", "head", "wrist", "ankle")) for name in POSE_NAMES])


def load_clip(path: Path, partner: Path | None = None) -> Clip:
    """Read and retarget a BVH file, and with it the file of a partner who was captured in the same take."""
    poses, fps, scale, first = _load(path, None)
    if partner is None:
        return Clip(path.stem, fps, poses[first:])
    others, other_fps, _, other_first = _load(partner, scale)
    if abs(len(others) / other_fps - len(poses) / fps) > 0.1:
        raise KinegraphError(
            f"{path} lasts {len(poses) / fps:.1f} s but its partner {partner} lasts {len(others) / other_fps:.1f} s. "
            "Name the files so that --motions and --partner list the same takes in the same order."
        )
    others = Clip(partner.stem, other_fps, others).resampled(fps).poses
    both = slice(max(first, int(np.ceil(other_first * fps / other_fps))), min(len(poses), len(others)))
    return Clip(path.stem, fps, poses[both], others[both])


def _load(path: Path, floor_scale: float | None) -> tuple[Floats, float, float, int]:
    """The poses, their rate, metres per unit of the file, and the first frame that is real motion."""
    motion = read_bvh(path)
    try:
        poses, scale = _retarget(motion)
    except ValueError as error:
        raise KinegraphError(f"{path} is not a human skeleton: {error}. Rename its joints, or leave it out.") from error
    poses[:, :2] *= (floor_scale or scale) / scale
    poses = np.where(_GLITCH_PRONE, poses.clip(LOWER_LIMITS, UPPER_LIMITS), poses)
    centres = sphere_centres(STANDARD_BODY, poses)
    steps = np.linalg.norm(np.diff(centres[:10], axis=0), axis=-1).max(axis=1)
    jumps = np.flatnonzero(steps > MAX_FIRST_STEP * max(1.0, 30 / motion.fps))
    first = int(jumps[-1]) + 1 if len(jumps) else 0
    poses[:, 2] -= np.percentile(lowest_point(STANDARD_BODY, centres[first:]), FLOOR_PERCENTILE)
    return poses, motion.fps, scale, first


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
    hips, shoulders = (rest[f"left_{part}"] - rest[f"right_{part}"] for part in ("hip", "shoulder"))
    legs = [_unit(rest[f"{side}_hip"] - rest[f"{side}_ankle"]) for side in ("left", "right")]
    alike = hips @ shoulders > STANCE_COSINE * np.linalg.norm(hips) * np.linalg.norm(shoulders)
    collarbone = rest["left_shoulder"] - rest["left_clavicle"]
    outward = collarbone @ _unit(hips) >= COLLARBONE_COSINE * np.linalg.norm(collarbone)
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


def _retarget(motion: BvhMotion) -> tuple[Floats, float]:
    index = match_joints(motion.joints)
    all_rest, (all_positions, all_rotations) = motion.rest_positions(), motion.world_frames()
    rest = {name: all_rest[i] for name, i in index.items()}

    up = _nearest_axis((all_positions[index["head"]] - all_positions[index["left_ankle"]]).mean(axis=0))
    to_world = _frame(_Z, _X) @ _frame(up, _Z if up[1] else _X if up[2] else _Y).T
    at = {name: all_positions[i] @ to_world.T for name, i in index.items()}
    turn = {name: to_world @ all_rotations[i] for name, i in index.items()}

    upright = _upright_rest(rest)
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

    leg = sum(np.linalg.norm(at[f"left_{a}"][0] - at[f"left_{b}"][0]) for a, b in (("hip", "knee"), ("knee", "ankle")))
    scale = float((STANDARD_BODY["thigh"] + STANDARD_BODY["shin"]) / leg)
    return from_rotation_vectors(scale * (at["left_hip"] + at["right_hip"]) / 2, vectors), scale


def _absorb_clavicle_twist(vectors: Floats, world: dict[str, Floats]) -> None:
    """Our clavicles do not twist, so the shoulders take that part of the rotation over."""
    for side in ("left", "right"):
        clavicle, shoulder = JOINT_NAMES.index(f"{side}_clavicle"), JOINT_NAMES.index(f"{side}_shoulder")
        vectors[:, clavicle, 1] = 0.0
        above = world["chest"] @ Rotation.from_rotvec(vectors[:, clavicle]).as_matrix()
        vectors[:, shoulder] = Rotation.from_matrix(above.transpose(0, 2, 1) @ world[f"{side}_shoulder"]).as_rotvec()
