import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import JOINT_INDEX, LIMB_JOINTS, LOWER_LIMITS, POSE_SIZE, UPPER_LIMITS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import BvhMotion, read_bvh
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.motion import reading as motion_reading
from kinegraph_core.motion.importing import load_clip


def largest_error(poses, expected):
    return np.linalg.norm(
        joint_positions(STANDARD_BODY, poses) - joint_positions(STANDARD_BODY, expected), axis=-1
    ).max()


def exported(path, poses, body=STANDARD_BODY, fps=60):
    poses = poses.copy()
    poses[:, :3] *= body.hip_height / STANDARD_BODY.hip_height
    write_bvh(path, body, poses, fps)
    return path


@pytest.mark.parametrize("name", ["dance_1", "improvise_1", "sit_on_floor_1", "run_1"])
def test_motion_on_a_small_body_returns_to_the_standard_one(tmp_path, starter, name):
    poses = starter[name].poses
    assert largest_error(load_clip(exported(tmp_path / "a.bvh", poses, Body.of_height(1.3))).poses, poses) < 0.003


def test_a_file_with_z_up_gives_the_same_motion(tmp_path, starter):
    poses = starter["improvise_1"].poses[:300]
    path = exported(tmp_path / "a.bvh", poses)
    # Renaming the axes turns the whole file so that X is forward, Y left and Z up.
    text = re.sub(r"[XYZ](?=position|rotation)", lambda axis: "YZX"["XYZ".index(axis[0])], path.read_text())
    path.write_text(re.sub(r"OFFSET (\S+) (\S+) (\S+)", r"OFFSET \3 \1 \2", text))
    assert largest_error(load_clip(path).poses, poses) < 0.003


def test_a_rig_with_every_bone_along_its_own_x_gives_the_same_limbs(tmp_path, starter, monkeypatch):
    poses = starter["dance_1"].poses[:600]
    motion = read_bvh(exported(tmp_path / "a.bvh", poses))
    positions, rotations = motion.world_frames()
    # Each joint gets new axes, with x towards its first child; the motion in the world stays as it was.
    children = {joint.parent: joint.offset for joint in reversed(motion.joints)}
    axes = [Rotation.align_vectors([children.get(i, (1, 0, 0))], [(1, 0, 0)])[0] for i in range(len(motion.joints))]
    world = [Rotation.from_matrix(own) * turn for own, turn in zip(rotations, axes, strict=True)]
    turns = ("zrotation", "xrotation", "yrotation")
    joints = [replace(motion.joints[0], channels=("xposition", "yposition", "zposition", *turns))]
    values = [positions[0], world[0].as_euler("ZXY", degrees=True)]
    for joint, own in zip(motion.joints[1:], world[1:], strict=True):
        joints.append(replace(joint, offset=axes[joint.parent].inv().apply(joint.offset), channels=turns))
        values.append((world[joint.parent].inv() * own).as_euler("ZXY", degrees=True))
    monkeypatch.setattr(motion_reading, "read_bvh", lambda _: BvhMotion(tuple(joints), 60, np.hstack(values)))
    errors = joint_positions(STANDARD_BODY, load_clip(tmp_path).poses) - joint_positions(STANDARD_BODY, poses)
    assert np.linalg.norm(errors[:, LIMB_JOINTS], axis=-1).mean() < 0.025


def test_an_added_t_pose_is_dropped(tmp_path, starter):
    poses = starter["walk_1"].poses[100:200]
    clip = load_clip(exported(tmp_path / "a.bvh", np.vstack([np.zeros(POSE_SIZE), poses])))
    assert largest_error(clip.poses, poses) < 0.003


def test_a_partner_of_another_rate_keeps_its_place(tmp_path, starter):
    dance = starter["dance_1"]
    partner = exported(tmp_path / "b.bvh", dance.partner[:301:2], fps=30)
    clip = load_clip(exported(tmp_path / "a.bvh", dance.poses[:301]), partner)
    assert largest_error(clip.partner[::2], dance.partner[:301:2]) < 0.003
    with pytest.raises(KinegraphError, match=r"lasts 10\.0 s but its partner"):
        load_clip(exported(tmp_path / "a.bvh", dance.poses[:600]), partner)


def test_a_skeleton_that_is_not_human_is_refused(tmp_path, random_poses):
    path = exported(tmp_path / "a.bvh", random_poses)
    path.write_text(path.read_text().replace("left_wrist", "left_wing").replace("left_elbow", "left_pinion"))
    with pytest.raises(KinegraphError, match=r"a\.bvh is not a human skeleton.*left hand"):
        load_clip(path)


def test_captured_motion_keeps_the_directions_of_its_limbs_and_stands_on_the_floor(shared):
    path = sorted((shared / "motions/salsa/60").glob("*.bvh"))[0]
    motion, poses = read_bvh(path), load_clip(path).poses
    theirs = dict(zip((joint.name for joint in motion.joints), motion.world_frames()[0][:, -len(poses) :], strict=True))
    ours = joint_positions(STANDARD_BODY, poses)
    y_up_to_z_up = Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    for a, b, start, end in [
        ("LeftArm", "LeftForeArm", "left_shoulder", "left_elbow"),
        ("RightForeArm", "RightHand", "right_elbow", "right_wrist"),
        ("LeftLeg", "LeftFoot", "left_knee", "left_ankle"),
    ]:
        expected, bone = (
            y_up_to_z_up.apply(theirs[b] - theirs[a]),
            ours[:, JOINT_INDEX[end]] - ours[:, JOINT_INDEX[start]],
        )
        cosines = (expected * bone).sum(axis=1) / np.linalg.norm(expected, axis=1) / np.linalg.norm(bone, axis=1)
        assert cosines.min() > np.cos(np.radians(3))
    assert abs(np.median((sphere_centres(STANDARD_BODY, poses)[..., 2] - STANDARD_BODY.radii).min(axis=1))) < 0.02


def test_files_of_other_tools_give_an_upright_person(shared):
    files = sorted((shared / "formats").glob("*.bvh"))
    assert files
    for path in files:
        poses = load_clip(path).poses
        assert np.median(np.abs(poses - poses.clip(LOWER_LIMITS, UPPER_LIMITS)).max(axis=1)) < 0.1, path.name
        at = joint_positions(STANDARD_BODY, poses)
        head, pelvis, toe, ankle = (at[:, JOINT_INDEX[name]] for name in ("head", "pelvis", "left_toe", "left_ankle"))
        forward = np.cross(at[:, JOINT_INDEX["left_hip"]] - pelvis, (0, 0, 10))
        assert 0.75 < np.median(pelvis[:, 2]) < 1.0 and np.median(head[:, 2]) > 1.3, path.name
        assert np.median(((toe - ankle) * forward).sum(axis=1)) > 0.1, path.name
