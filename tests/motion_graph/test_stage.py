from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import heading, placed, turned
from kinegraph_core.body.skeleton import LIMB_JOINTS, POSE_INDEX, POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, People, PoseEstimate
from kinegraph_core.settings import Settings
from motion_graph.config import AnimationConfig
from motion_graph.postprocess.foot_locking import FOOT_JOINTS, foot_points
from motion_graph.stage import create_animation_stage
from reported_take import reported

SOLO = Settings(Path("take"))
COUPLE = Settings(Path("take"), partner=(Path("partner"),))
KNEES = [POSE_INDEX["left_knee_ry"], POSE_INDEX["right_knee_ry"]]
both_ways = pytest.mark.parametrize("offline", [False, True])


@pytest.fixture(scope="module")
def dance():
    return dancer_poses()[60:210]


def trembling(poses):
    return poses + np.random.default_rng(0).normal(0, np.r_[[0.002] * 3, [0.004] * (POSE_SIZE - 3)], poses.shape)


def processed(library, poses, offline, settings=SOLO, lost=(), bodies=None):
    stage, results = create_animation_stage(AnimationConfig.from_settings(settings, live=not offline), library), []
    for n, pose in enumerate(poses):
        stamp = n * NANOSECONDS // 30
        estimate = PoseEstimate(stamp, pose, bodies[n] if bodies else DANCER, 0.8)
        results += stage.push(People.of(stamp, None if n in lost else estimate))
    results += stage.flush()
    assert [one.stamp for one in results] == [n * NANOSECONDS // 30 for n in range(len(poses))]
    return [one.main for one in results if one.main]


def poses_of(frames):
    return np.array([frame.pose for frame in frames])


def joints(poses):
    return joint_positions(DANCER, np.array(poses))


def speeds(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=-1) * 30


def errors(poses, truth):
    return np.linalg.norm(joints(poses) - joints(truth), axis=-1)[:, LIMB_JOINTS].mean(axis=1)


@both_ways
@pytest.mark.parametrize("platform", [0.0, 0.6])
def test_planted_feet_stay_put_at_any_height_with_no_knee_pops(couple, dance, offline, platform):
    truth = dance + platform * np.eye(POSE_SIZE)[2]
    seen, planted = trembling(truth), speeds(foot_points(DANCER, truth)) < 0.02
    poses = poses_of(processed(couple, seen, offline))
    before, after = (speeds(foot_points(DANCER, own))[planted].mean() for own in (seen, poses))
    assert after < before / (10 if offline else 1.5)
    assert errors(poses, truth).mean() < 0.008
    assert np.abs(np.diff(poses[:, KNEES], 2, axis=0)).max() < 1.2 * np.abs(np.diff(seen[:, KNEES], 2, axis=0)).max()


@both_ways
def test_the_feet_of_a_noisy_method_are_held_too(couple, dance, offline, request):
    seen = dance + np.random.default_rng(0).normal(0, np.r_[[0.01] * 3, [0.03] * (POSE_SIZE - 3)], dance.shape)
    planted = speeds(foot_points(DANCER, dance)) < 0.02
    loose, firm = (poses_of(processed(couple, seen, offline, Settings(Path("take"), m))) for m in ("fusion", "voxels"))
    before, after = (speeds(foot_points(DANCER, own))[planted].mean() for own in (loose, firm))
    assert after < (0.06 if offline else before / 2) < before
    if offline:
        request.applymarker(pytest.mark.xfail(strict=True, reason="The firm lock costs this dance 5 mm of accuracy."))
    assert errors(firm, dance).mean() < errors(loose, dance).mean() + 0.002


@both_ways
@pytest.mark.parametrize("pivot", [0, 1], ids=["heel", "toe"])
def test_a_foot_may_pivot(couple, dance, offline, pivot):
    truth = turned(np.tile(dance[0], (60, 1)), np.linspace(0, 2 * np.pi, 60))
    truth[:, :2] -= foot_points(DANCER, truth)[:, pivot, :2]
    feet = foot_points(DANCER, poses_of(processed(couple, truth, offline)))
    assert speeds(feet[:, pivot]).mean() < 0.02
    assert np.linalg.norm(feet - foot_points(DANCER, truth), axis=-1).max() < 0.02


def test_live_frames_come_at_once_and_do_not_lag(couple, dance):
    stage, poses = create_animation_stage(AnimationConfig(live=True), couple), []
    for n, pose in enumerate(dance):
        stamp = n * NANOSECONDS // 30
        (skeletons,) = stage.push(People.of(stamp, PoseEstimate(stamp, pose, DANCER, 0.8)))
        (frame,) = skeletons.entries
        assert (frame.stamp, frame.confidence) == (stamp, 0.8)
        poses.append(frame.pose)
    assert errors(poses, dance).mean() < errors(poses[1:], dance[:-1]).mean() / 3


def test_offline_frames_share_the_last_body_and_keep_their_joints(couple, dance):
    bodies = [Body.of_height(1.70)] * 40 + [DANCER] * 110
    frames = processed(couple, dance, True, bodies=bodies)
    assert all(frame.body is DANCER for frame in frames)
    seen = joint_positions(bodies[0], dance[20])

    def misses(pose):
        return (joints(pose) - seen)[LIMB_JOINTS].ravel()

    # Bones of other lengths cannot meet every joint, so the yardstick is the best that any pose can do.
    best, refitted, unfitted = (
        np.linalg.norm(misses(pose)) for pose in (least_squares(misses, dance[20]).x, frames[20].pose, dance[20])
    )
    assert refitted - best < (unfitted - best) / 3


@both_ways
def test_a_short_loss_is_bridged_without_a_jump(couple, dance, offline):
    lost = [*range(40, 49), *range(100, 109)]
    frames = processed(couple, dance, offline, lost=lost)
    assert [n for n, frame in enumerate(frames) if frame.bridged] == lost
    assert all(0 < frames[n].confidence < 0.8 for n in lost)
    held = errors(dance[[39] * 9 + [99] * 9], dance[lost]).mean()
    assert errors(poses_of(frames), dance)[lost].mean() < held * (0.4 if offline else 0.8)
    assert speeds(joints(poses_of(frames))).max() < 1.5 * speeds(joints(dance)).max()


@both_ways
def test_there_is_no_pose_before_the_first_sight_or_in_a_long_loss(couple, dance, offline):
    frames = processed(couple, dance[:90], offline, lost=[*range(10), *range(30, 70)])
    assert [round(30 * f.stamp / NANOSECONDS) for f in frames] == [*range(10, 30 if offline else 45), *range(70, 90)]
    assert processed(couple, dance[:5], offline, lost=range(5)) == []


@both_ways
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_shortest_takes_are_processed(couple, dance, offline, count):
    frames = processed(couple, dance[:count], offline, COUPLE, lost=[1] if count > 2 else [])
    assert errors(poses_of(frames), dance[:count]).max() < 0.03


@both_ways
def test_the_partner_moves_like_a_person_beside_a_shaky_performer(couple, dance, offline):
    seen = placed(dance, dance[:, :2], heading(dance) + np.random.default_rng(0).normal(0, 0.15, len(dance)))
    seen[:, 2] += 0.6
    partner = joints([frame.partner for frame in processed(couple, seen, offline, COUPLE)])
    assert speeds(partner[:, 0]).max() < 1.5
    assert np.median(speeds(partner[:, FOOT_JOINTS]).min(axis=1)) < 0.05
    assert speeds(partner[:, FOOT_JOINTS]).max() > 0.5
    assert np.abs(partner[:, FOOT_JOINTS, 2].min(axis=1) - 0.6).max() < 0.08
    distances = np.linalg.norm(partner[:, 0, :2] - seen[:, :2], axis=1)
    assert 0.3 < distances.min() <= distances.max() < 1.5


@pytest.mark.parametrize(
    ("choice", "shown"), [({}, False), ({"starter_partner": True}, True), ({"method": "features"}, True)]
)
def test_a_partner_that_was_not_given_appears_only_when_wanted(couple, dance, choice, shown):
    frames = processed(couple, dance[:5], True, Settings(Path("take"), **choice))
    assert {frame.partner is not None for frame in frames} == {shown}


@both_ways
@pytest.mark.parametrize("platform", [0.0, 0.6])
def test_contacts_tell_a_planted_foot_from_a_swinging_one_at_any_height(couple, dance, offline, platform):
    frames = processed(couple, trembling(dance + platform * np.eye(POSE_SIZE)[2]), offline)
    contacts = np.array([frame.contacts for frame in frames[1:]])
    slowest = speeds(foot_points(DANCER, dance)).reshape(-1, 2, 2).min(axis=2)
    assert contacts[slowest < 0.02].mean() > 0.95
    assert contacts[slowest > 0.8].mean() < 0.05


@both_ways
def test_sigmas_pass_through_and_grow_in_a_bridge(couple, dance, offline):
    stage, results = create_animation_stage(AnimationConfig.from_settings(SOLO, live=not offline), couple), []
    seen = reported(0)
    for n, pose in enumerate(dance[:30]):
        stamp = n * NANOSECONDS // 30
        estimate = PoseEstimate(stamp, pose, DANCER, 0.9, sigmas=seen.sigmas, views=seen.views, rig=seen.rig)
        results += stage.push(People.of(stamp, None if 10 <= n < 20 else estimate))
    frames = [one.main for one in results + stage.flush()]
    assert [frame.views.max() for frame in frames] == [3] * 10 + [0] * 10 + [3] * 10
    sigmas = np.array([frame.sigmas[0] for frame in frames])
    assert (np.diff(sigmas[9:15]) > 0).all() and sigmas[14] > 0.08 and sigmas[20] == seen.sigmas[0]
    assert frames[0].rig is seen.rig and np.isnan(frames[12].rig.agreement).all()
