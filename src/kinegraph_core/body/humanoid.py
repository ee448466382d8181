"""The skeleton's joints under the humanoid bone names of Unity, VRM and Godot, which name the bone below a joint."""

from kinegraph_core.body.skeleton import JOINT_NAMES

ROOT_BONE = "Root"
"""The parent of the hips. It stays at the world's origin, on the floor."""

_BONES = {
    "pelvis": "Hips",
    "spine": "Spine",
    "chest": "Chest",
    "neck": "Neck",
    "head": "Head",
    "head_top": "HeadEnd",
    "clavicle": "Shoulder",
    "shoulder": "UpperArm",
    "elbow": "LowerArm",
    "wrist": "Hand",
    "hand": "HandEnd",
    "hip": "UpperLeg",
    "knee": "LowerLeg",
    "ankle": "Foot",
    "toe": "FootEnd",
}


def _bone_name(joint: str) -> str:
    side, _, part = joint.partition("_")
    return _BONES.get(joint) or side.title() + _BONES[part]


HUMANOID_NAMES = tuple(map(_bone_name, JOINT_NAMES))
"""In the order of `JOINT_NAMES`. The tips have no standard name, and end in `End`."""
