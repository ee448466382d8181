"""Moves motion from a foreign skeleton onto the standard body. Directions carry over, proportions do not."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body import STANDARD_BODY
from kinegraph_core.clip import Clip
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import BvhMotion, read_bvh
from kinegraph_core.joint_matching import match_joints
from kinegraph_core.kinematics import sphere_centres
from kinegraph_core.poses import from_rotation_vectors
from kinegraph_core.skeleton import JOINT_NAMES, JOINTS, LOWER_LIMITS, POSE_NAMES, UPPER_LIMITS

# No limb moves this far (m) in one frame, or in one frame of 30 a second: such a first frame is an added T-pose.
MAX_FIRST_STEP = 0.25
# A limb bent by less than this (rad) does not show its hinge, and the bone's own twist decides.
STRAIGHT_LIMB = 0.15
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
    poses[:, 2] -= np.percentile((centres[first:, :, 2] - STANDARD_BODY.radii).min(axis=1), FLOOR_PERCENTILE)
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


def _retarget(motion: BvhMotion) -> tuple[Floats, float]:
    index = match_joints(motion.joints)
    all_rest, (all_positions, all_rotations) = motion.rest_positions(), motion.world_frames()
    rest = {name: all_rest[i] for name, i in index.items()}

    up = _nearest_axis((all_positions[index["head"]] - all_positions[index["left_ankle"]]).mean(axis=0))
    to_world = _frame(_Z, _X) @ _frame(up, _Z if up[1] else _X if up[2] else _Y).T
    at = {name: all_positions[i] @ to_world.T for name, i in index.items()}
    turn = {name: to_world @ all_rotations[i] for name, i in index.items()}

    rest_up, rest_left = _nearest_axis(rest["head"] - rest["pelvis"]), rest["left_hip"] - rest["right_hip"]
    upright = _frame(rest_up, rest_left) @ _frame(_Z, _Y).T
    world = {name: rotation @ upright for name, rotation in turn.items()}
    for side, outward in (("left", 1.0), ("right", -1.0)):
        for parts, bone, hinge in (
            (("shoulder", "elbow", "wrist"), outward * _Y, -outward * _Z),
            (("hip", "knee", "ankle"), -_Z, _Y),
        ):
            top, middle, end = (f"{side}_{part}" for part in parts)
            upper, lower = _unit(at[middle] - at[top]), _unit(at[end] - at[middle])
            # Bring the limb from our rest pose into theirs, which may be an A-pose, before their rotation acts.
            into_rest = [_swing(upright @ bone, rest[b] - rest[a]) @ upright for a, b in ((top, middle), (middle, end))]
            own_axis, bend = turn[top] @ into_rest[0] @ hinge, np.cross(upper, lower)
            size = np.linalg.norm(bend, axis=1, keepdims=True)
            trust = np.clip(size / STRAIGHT_LIMB - 1, 0, 1)
            axis = trust * bend / (size + 1e-12) + (1 - trust) * own_axis
            world[top] = _frame(upper, axis) @ _frame(bone, hinge).T
            world[middle] = _frame(lower, world[top] @ hinge) @ _frame(bone, hinge).T
            world[end] = turn[end] @ into_rest[1]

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
