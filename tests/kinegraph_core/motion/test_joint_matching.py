import numpy as np
import pytest

from kinegraph_core.formats.bvh import BvhJoint
from kinegraph_core.motion.joint_matching import match_joints

# The trunk up to the fork of the arms, the neck, an arm, a leg, and the words for left and right.
RIGS = {
    "mixamo": (
        "rig:Hips rig:Spine rig:Spine1 rig:Spine2",
        "rig:Neck rig:Head",
        "rig:{}Shoulder rig:{}Arm rig:{}ForeArm rig:{}Hand rig:{}HandIndex1",
        "rig:{}UpLeg rig:{}Leg rig:{}Foot rig:{}ToeBase",
        ("Left", "Right"),
    ),
    "poser": (
        "hip abdomen chest",
        "neck head",
        "{}Collar {}Shldr {}ForeArm {}Hand",
        "{}Buttock {}Thigh {}Shin {}Foot",
        "lr",
    ),
    "blender": (
        "hips spine chest",
        "neck head",
        "shoulder.{} upper_arm.{} forearm.{} hand.{}",
        "thigh.{} shin.{} foot.{}",
        "LR",
    ),
    "smpl": (
        "Pelvis Spine1 Spine2 Spine3",
        "Neck Head",
        "{}_Collar {}_Shoulder {}_Elbow {}_Wrist {}_Hand",
        "{}_Hip {}_Knee {}_Ankle {}_Foot",
        "LR",
    ),
    "unreal": (
        "pelvis spine_01 spine_02 spine_03",
        "neck_01 head",
        "clavicle_{} upperarm_{} lowerarm_{} hand_{} ik_hand_{}",
        "thigh_{} calf_{} foot_{} ball_{}",
        "lr",
    ),
    "vrm": (
        "J_Bip_C_Hips J_Bip_C_Spine J_Bip_C_Chest J_Bip_C_UpperChest",
        "J_Bip_C_Neck J_Bip_C_Head",
        "J_Bip_{}_Shoulder J_Bip_{}_UpperArm J_Bip_{}_LowerArm J_Bip_{}_Hand",
        "J_Bip_{}_UpperLeg J_Bip_{}_LowerLeg J_Bip_{}_Foot",
        "LR",
    ),
    "rigify": (
        "DEF-spine DEF-spine.001 DEF-spine.002 DEF-spine.003",
        "DEF-spine.005 DEF-spine.006",
        "DEF-shoulder.{} DEF-upper_arm.{} DEF-forearm.{} DEF-hand.{}",
        "DEF-thigh.{} DEF-shin.{} DEF-foot.{}",
        "LR",
    ),
    "kinect": (
        "SpineBase SpineMid SpineShoulder",
        "Neck Head",
        "Collar{} Shoulder{} Elbow{} Wrist{} Hand{} HandTip{}",
        "Hip{} Knee{} Ankle{} Foot{}",
        ("Left", "Right"),
    ),
    "motive": (
        "ANNA_Hip ANNA_Ab ANNA_Chest",
        "ANNA_Neck ANNA_Head",
        "ANNA_{}SHOULDER ANNA_{}UARM ANNA_{}FARM ANNA_{}HAND",
        "ANNA_{}THIGH ANNA_{}SHIN ANNA_{}FOOT",
        "LR",
    ),
    "no hands": (
        "hips chest",
        "neck head",
        "{}Collar {}UpperArm {}ForeArm Site",
        "{}Thigh {}Shin Site",
        ("Left", "Right"),
    ),
    "biped": (
        "Bip01 Bip01_Pelvis Bip01_Spine Bip01_Spine1",
        "Bip01_Neck Bip01_Head",
        "Bip01_{}_Clavicle Bip01_{}_UpperArm Bip01_{}_Forearm Bip01_{}_Hand",
        "Bip01_{}_Thigh Bip01_{}_Calf Bip01_{}_Foot",
        "LR",
    ),
}


def skeleton(trunk, neck, arm, leg, sides):
    joints = []

    def chain(names, parent):
        for name in names.split():
            joints.append(BvhJoint(name, parent, np.zeros(3), ()))
            parent = len(joints) - 1
        return parent

    chest = chain(trunk, -1)
    chain(neck, chest)
    for side in sides:
        chain(arm.replace("{}", side), chest)
        chain(leg.replace("{}", side), 0)
    return joints


def matched(joints):
    return {ours: joints[index].name for ours, index in match_joints(joints).items()}


@pytest.mark.parametrize(("trunk", "neck", "arm", "leg", "sides"), RIGS.values(), ids=RIGS)
def test_common_rigs_are_understood(trunk, neck, arm, leg, sides):
    found = matched(skeleton(trunk, neck, arm, leg, sides))
    thigh_down = [name for name in leg.replace("{}", sides[1]).split() if "Buttock" not in name]
    arm_down = arm.replace("{}", sides[0]).split()
    assert [found[f"left_{part}"] for part in ("clavicle", "shoulder", "elbow", "wrist")] == arm_down[:4]
    assert [found[f"right_{part}"] for part in ("hip", "knee", "ankle")] == thigh_down[:3]
    assert [found[part] for part in ("pelvis", "chest")] == [trunk.split()[0], trunk.split()[-1]]
    assert [found[part] for part in ("neck", "head")] == neck.split()


def test_twist_bones_are_passed_over():
    trunk, neck, _, leg, sides = RIGS["poser"]
    found = matched(skeleton(trunk, neck, "{}Collar {}Shldr {}ShldrTwist {}ForeArm {}ForeArmRoll {}Hand", leg, sides))
    assert (found["left_shoulder"], found["left_elbow"]) == ("lShldr", "lForeArm")


def test_the_segments_of_a_bone_count_as_one():
    trunk, neck, _, leg, sides = RIGS["blender"]
    arm = "shoulder.{} upper_arm.{} upper_arm.{}.001 forearm.{} forearm.{}.001 hand.{}"
    found = matched(skeleton(trunk, neck, arm, leg, sides))
    assert (found["left_shoulder"], found["left_elbow"]) == ("upper_arm.L", "forearm.L")


def test_what_is_lacking_is_named():
    trunk, neck, arm, _, sides = RIGS["poser"]
    with pytest.raises(ValueError, match="left foot"):
        match_joints(skeleton(trunk, neck, arm, "{}Haunch {}Hock {}Hoof", sides))
