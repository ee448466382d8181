"""`fusion` from one camera, on noisy projected keypoints. Accuracy is judged on footage, in benchmarks/."""

import numpy as np
import pytest

from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.keypoints import IS_LEG, MISSING, keypoint_positions
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.lifting import line_of_sight
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_INDEX, LIMB_JOINTS
from kinegraph_core.frames import NANOSECONDS, Observation
from kinegraph_core.geometry.camera import Camera
from lived_in_room import pose_examples
from pose_estimator.fusion.facing import reversed_frames
from pose_estimator.fusion.monocular import MonocularTracker

CAMERA = Camera.looking_at("cam", (4.0, 0.0, 1.4), (0.0, 0.0, 1.0), size=(640, 480), focal=520.0)


@pytest.fixture(scope="module")
def poses():
    return dancer_poses()[60:120]


def tracked(poses, hidden=(), **options):
    tracker, random, results = MonocularTracker(CAMERA, pose_examples(), None, **options), np.random.default_rng(0), []
    for n, points in enumerate(keypoint_positions(DANCER, poses)):
        keypoints = np.c_[CAMERA.project(points) + random.normal(0, 1, (len(points), 2)), np.ones(len(points))]
        depths = (points - poses[n, :3]) @ line_of_sight(CAMERA, keypoints) + random.normal(0, 0.03, len(points))
        keypoints[list(hidden)] = MISSING
        landmarks = np.c_[np.zeros((len(points), 2)), depths]
        results.append(tracker.push(Observation(n * NANOSECONDS // 30, (None,), (), (keypoints,), landmarks=landmarks)))
    return results, tracker.flush()


def joints_of(results):
    return np.array([joint_positions(one.main.body, one.main.pose) for one in results])


def error_about_the_hips(joints, poses):
    truth = joint_positions(DANCER, poses)
    return np.linalg.norm((joints - joints[:, :1] - truth + truth[:, :1])[:, LIMB_JOINTS], axis=-1).mean()


def test_each_frame_is_answered_at_once_and_the_floor_gives_the_distance(poses):
    results, held = tracked(poses)
    assert not held and [len(one) for one in results] == [1] * len(poses)
    joints = joints_of(one for (one,) in results)
    assert error_about_the_hips(joints, poses) < 0.07
    assert np.linalg.norm(joints[30:, 0] - poses[30:, :3], axis=1).mean() < 0.25


def test_offline_every_frame_comes_out_in_order_and_is_closer(poses):
    (live, _), (early, late) = tracked(poses), tracked(poses, revising=True)
    revised = [one for batch in (*early, late) for one in batch]
    assert [one.stamp for one in revised] == [one.stamp for (one,) in live]
    errors = [error_about_the_hips(joints_of(results), poses) for results in (revised, [one for (one,) in live])]
    assert errors[0] < errors[1]


def test_unseen_legs_stay_under_an_upright_body_and_are_marked(poses):
    results, _ = tracked(poses, hidden=np.flatnonzero(IS_LEG))
    estimate, ankle = results[-1][0].main, JOINT_INDEX["left_ankle"]
    joints = joint_positions(estimate.body, estimate.pose)
    assert joints[JOINT_INDEX["neck"], 2] - joints[0, 2] > 0.4 and joints[0, 2] - joints[ankle, 2] > 0.35
    assert estimate.views[ankle] == 0 and estimate.sigmas[ankle] > estimate.sigmas[JOINT_INDEX["left_shoulder"]]


def test_a_short_stretch_that_suddenly_faces_away_is_found(poses):
    flipped = poses.copy()
    flipped[:8] = turned(poses[:8], np.pi)
    assert list(reversed_frames(np.arange(len(poses)) / 30, flipped)) == list(range(8))
    assert not len(reversed_frames(np.arange(len(poses)) / 30, poses))
