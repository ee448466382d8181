import numpy as np
import pytest

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, POSE_INDEX, POSE_SIZE
from kinegraph_core.formats.bvh import read_bvh
from kinegraph_core.formats.bvh_export import write_bvh

BODY = Body.of_height(1.6)


def in_bvh_axes(poses):
    return joint_positions(BODY, poses)[..., [1, 2, 0]]


def written(tmp_path, poses, fps=30):
    write_bvh(tmp_path / "motion.bvh", BODY, poses, fps)
    return read_bvh(tmp_path / "motion.bvh")


def test_our_reader_finds_every_joint_where_it_was(tmp_path, random_poses):
    locked = np.zeros((2, POSE_SIZE))
    locked[:, [4, POSE_INDEX["left_shoulder_ry"], POSE_INDEX["left_hip_rz"]]] = [[np.pi / 2], [-np.pi / 2]]
    poses = np.vstack([random_poses, locked])
    motion = written(tmp_path, poses, 25)
    assert motion.fps == 25
    order = [JOINT_INDEX[name] for name in motion_order(motion)]
    np.testing.assert_allclose(motion.world_frames()[0].swapaxes(0, 1), in_bvh_axes(poses)[:, order], atol=2e-5)


def motion_order(motion):
    """Our name for each of the file's joints; an end site is the tip that follows its parent."""
    names = [joint.name for joint in motion.joints]
    return [JOINT_NAMES[JOINT_INDEX[names[i - 1]] + 1] if name == "Site" else name for i, name in enumerate(names)]


def test_an_independent_library_finds_every_joint_where_it_was(tmp_path, random_poses):
    bvhio = pytest.importorskip("bvhio")
    write_bvh(tmp_path / "motion.bvh", BODY, random_poses, 30)
    root = bvhio.readAsHierarchy(str(tmp_path / "motion.bvh"))
    assert len(root.layout()) == 19
    for frame, expected in enumerate(in_bvh_axes(random_poses)):
        root.loadPose(frame)
        for joint, _, _ in root.layout():
            np.testing.assert_allclose(list(joint.PositionWorld), expected[JOINT_INDEX[joint.Name]], atol=2e-4)


def test_channels_do_not_jump_during_a_spin_or_a_somersault(tmp_path):
    angles = np.linspace(0, 4 * np.pi, 200)
    somersault = np.zeros((200, POSE_SIZE))
    somersault[:, 4] = angles
    for poses in (turned(np.zeros((200, POSE_SIZE)), angles), somersault):
        assert np.abs(np.diff(written(tmp_path, poses).values, axis=0)).max() < 4


def test_gaps_hold_the_last_pose(tmp_path, random_poses):
    poses = random_poses[:5].copy()
    poses[[0, 3]] = np.nan
    np.testing.assert_allclose(written(tmp_path, poses).values[:, 2], poses[[1, 1, 2, 2, 4], 0], atol=1e-5)
