import numpy as np
import pytest

from kinegraph_core.body import poses as ops
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, POSE_SIZE, other_side
from kinegraph_core.motion.clip import Clip


def joints(poses):
    return joint_positions(STANDARD_BODY, poses)


def facing(degrees):
    return ops.turned(np.zeros(POSE_SIZE), np.radians(degrees))


def test_heading_is_square_to_the_hips(random_poses):
    left = joints(random_poses)[:, JOINT_INDEX["left_hip"]] - random_poses[:, :3]
    turn = ops.heading(random_poses) + np.pi / 2 - np.arctan2(left[:, 1], left[:, 0])
    np.testing.assert_allclose(ops.wrap_angle(turn), 0, atol=1e-9)


def test_a_quarter_turn_moves_every_joint_about_the_origin(random_poses):
    expected = joints(random_poses)[..., [1, 0, 2]] * (-1, 1, 1)
    np.testing.assert_allclose(joints(ops.turned(random_poses, np.pi / 2)), expected, atol=1e-9)


def test_placing_sets_position_and_heading_and_keeps_heights(random_poses):
    placed = ops.placed(random_poses, (2.0, -1.0), 0.7)
    np.testing.assert_allclose(ops.heading(placed), 0.7)
    assert (placed[:, :2] == (2, -1)).all()
    np.testing.assert_allclose(joints(placed)[..., 2], joints(random_poses)[..., 2], atol=1e-9)


def test_a_partner_is_carried_with_the_leader(random_poses):
    leader, partner = random_poses[:20], random_poses[20:]
    relative = ops.relative_to(partner, leader)
    carried = ops.turned(relative, ops.heading(leader))
    carried[:, :2] += leader[:, :2]
    np.testing.assert_allclose(joints(carried), joints(partner), atol=1e-9)
    moved = ops.relative_to(ops.turned(partner, 1.0), ops.turned(leader, 1.0))
    np.testing.assert_allclose(joints(moved), joints(relative), atol=1e-9)


def test_mirroring_swaps_the_sides(random_poses):
    opposite = [JOINT_INDEX[other_side(name)] for name in JOINT_NAMES]
    expected = joints(random_poses)[:, opposite] * (1, -1, 1)
    np.testing.assert_allclose(joints(ops.mirrored(random_poses)), expected, atol=1e-9)


def test_blends_take_the_short_way_round():
    pair = np.array([facing(170), facing(-150)])
    assert np.degrees(ops.heading(ops.blend(pair[0], pair[1], 0.5))) == pytest.approx(-170)


def test_a_blend_starts_and_ends_at_its_poses(random_poses):
    start, end = random_poses[:2], random_poses[2:4]
    np.testing.assert_allclose(ops.blend(start, end, np.array([0.0, 1.0])), [start[0], end[1]], atol=1e-9)


def test_rotation_vectors_have_an_inverse(random_poses):
    back = ops.from_rotation_vectors(random_poses[:, :3], ops.rotation_vectors(random_poses))
    np.testing.assert_array_equal(back, random_poses)


@pytest.mark.parametrize(("fps", "frames"), [(60, 61), (25, 26), (10, 11)])
def test_resampling_keeps_the_speed(fps, frames):
    poses = np.zeros((31, POSE_SIZE))
    poses[:, 0] = np.arange(31) / 30
    clip = Clip("one metre a second", 30, poses, -poses).resampled(fps)
    np.testing.assert_allclose(clip.poses[:, 0], np.arange(frames) / fps, atol=1e-9)
    np.testing.assert_allclose(clip.partner, -clip.poses)
