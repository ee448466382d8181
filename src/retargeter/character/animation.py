"""Turns a person's poses into the rotations and the translation of a character's bones."""

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.kinematics import joint_frames, quaternions_of_matrices
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX
from retargeter.character.armature import Bone, nearest_rotation
from retargeter.character.feet import detect_contacts, fit_reaches, lock_feet, solve_leg, swing
from retargeter.character.hints import ARM, LEG, SIDES
from retargeter.character.matching import Humanoid

# glTF's X, Y and Z are our left, up and forward.
_AXES = [1, 2, 0]


def animate(
    humanoid: Humanoid, body: Body, poses: Floats, fps: float, contacts: Bools | None
) -> dict[tuple[int, str], Floats]:
    """The curves, by node and property, with which the character follows poses that have no gaps."""
    positions, rotations = joint_frames(body, poses)
    positions, rotations = positions[..., _AXES], rotations[..., _AXES, :][..., _AXES]
    bones = humanoid.bones
    turns = {bones[joint]: rotations[:, JOINT_INDEX[joint]] @ turn for joint, turn in _to_t_pose(humanoid).items()}
    legs = [[bones[f"{side}_{part}"] for part in LEG] for side in SIDES]
    length = float(
        np.linalg.norm(np.diff([[bone.position for bone in leg] for leg in legs], axis=1), axis=-1).sum() / 2
    )

    worlds = _pose(turns)[1]
    points = np.array([[worlds[bone][:, :3, 3] for bone in leg] for leg in legs]).transpose(2, 0, 1, 3)
    root = positions[:, 0] * length / (body["thigh"] + body["shin"]) - points[:, :, 0].mean(axis=1)
    foot_points, rest_heights = _feet(humanoid, length)
    # The root's height carries the person's ankle height, which the character replaces with its own.
    root[:, 1] += rest_heights[:, 0].mean() - body["ankle_height"] * length / (body["thigh"] + body["shin"])
    offsets = np.stack([foot_points[side] @ turns[leg[2]].swapaxes(1, 2) for side, leg in enumerate(legs)], axis=1)
    feet = (points[:, :, 2] + root[:, None])[:, :, None] + offsets
    heights = (feet[..., 1] - rest_heights).min(axis=-1)

    person = positions[:, FEET]
    if contacts is None:
        contacts = detect_contacts(person, person[..., 1] - (body["ankle_height"], 0), fps)
    shift, remainders = lock_feet(feet, heights, person, np.asarray(contacts, bool), fps)
    remainders[..., 1] = np.maximum(remainders[..., 1], -heights - shift[:, 1:2])
    reaches, crouch = fit_reaches(np.diff(points, axis=2), remainders)
    shift[:, 1] -= crouch
    for side, (hip, knee, _) in enumerate(legs):
        thigh, shin = np.diff(points[:, side], axis=1).swapaxes(0, 1)
        hinge = rotations[:, JOINT_INDEX[f"{SIDES[side]}_knee"], :, 0]
        for bone, turn in zip((hip, knee), solve_leg(thigh, shin, hinge, reaches[:, side]), strict=True):
            turns[bone] = turn @ turns[bone]

    curves = {(bone.node, "rotation"): _quaternions(local) for bone, local in _pose(turns)[0].items()}
    pelvis = bones["pelvis"]
    above = pelvis.parent.world[:3, :3] if pelvis.parent else np.eye(3)
    return curves | {(pelvis.node, "translation"): pelvis.translation + (root + shift) @ np.linalg.inv(above).T}


def _to_t_pose(humanoid: Humanoid) -> dict[str, Floats]:
    """For each joint that turns, the rotation in the scene from the character's rest pose to our T-pose."""
    bones = humanoid.bones
    turns = {joint: humanoid.axes for joint in bones if not joint.endswith("toe")}
    for side, outward in zip(SIDES, (1.0, -1.0), strict=True):
        for parts, direction in ((ARM, (outward, 0.0, 0.0)), (LEG, (0.0, -1.0, 0.0))):
            joints, turn = [f"{side}_{part}" for part in parts], humanoid.axes
            for joint, segment in zip(joints, np.diff([bones[name].position for name in joints], axis=0), strict=False):
                turn = turns[joint] = swing(turn @ segment, np.array(direction)) @ turn
        # A hand stays in line with its forearm, whereas a foot is flat on the floor in any rest pose.
        turns[f"{side}_wrist"] = turns[f"{side}_elbow"]
    return turns


def _feet(humanoid: Humanoid, leg_length: float) -> tuple[Floats, Floats]:
    """Each side's ankle and toe at rest: their offsets (2, 2, 3) from the ankle, and their heights above the sole."""
    _, up, forward = humanoid.axes
    points = []
    for side in SIDES:
        ankle, toe = humanoid.bones[f"{side}_ankle"].position, humanoid.bones.get(f"{side}_toe")
        points.append((ankle, toe.position if toe else ankle + 0.15 * leg_length * forward))
    feet = np.array(points)
    heights = feet @ up
    if not -0.02 * leg_length < heights.min() < 0.4 * leg_length:
        # The character does not stand on its scene's floor, so the soles are placed by human proportions.
        heights -= min(heights.min(), heights[:, 0].min() - 0.1 * leg_length)
    return feet - feet[:, :1], heights


def _pose(turns: dict[Bone, Floats]) -> tuple[dict[Bone, Floats], dict[Bone, Floats]]:
    """Turn bones in the scene. Return the local rotations that differ from the file's, and the world transforms."""
    frames = len(next(iter(turns.values())))
    rotations: dict[Bone, Floats] = {}
    worlds: dict[Bone, Floats] = {}
    for bone in dict.fromkeys(above for turned in turns for above in turned.lineage):
        parent, local = worlds[bone.parent] if bone.parent else np.eye(4)[None], np.tile(np.eye(4), (frames, 1, 1))
        if bone in turns:
            wanted = np.linalg.solve(parent[:, :3, :3], turns[bone] @ bone.world[:3, :3])
            rotations[bone] = nearest_rotation(wanted / bone.scale)
        elif not np.allclose(bone.rotation, bone.node_rotation, atol=1e-4):
            rotations[bone] = np.tile(bone.rotation, (frames, 1, 1))
        local[:, :3, :3], local[:, :3, 3] = rotations.get(bone, bone.rotation) * bone.scale, bone.translation
        worlds[bone] = parent @ local
    return rotations, worlds


def _quaternions(rotations: Floats) -> Floats:
    quaternions = quaternions_of_matrices(rotations)
    # Editors interpolate the components, so a change of sign would show as a spin.
    quaternions[1:][np.cumsum((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0) % 2 == 1] *= -1
    return quaternions
