from dataclasses import replace

import numpy as np
import pytest

from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.poses import heading, mirrored, turned, wrap_angle
from kinegraph_core.body.skeleton import LIMB_JOINTS, POSE_INDEX, POSE_SIZE
from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS, Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.motion.library import MotionLibrary, load_library
from kinegraph_core.registry import METHODS
from pose_estimator import lookup
from pose_estimator.config import EstimatorConfig
from pose_estimator.lookup.distances import packed, rough_chamfer, symmetric_chamfer, turning_distances
from pose_estimator.lookup.outlines import outline_of
from pose_estimator.lookup.splines import fit_spline
from pose_estimator.lookup.twins import likelier_twin

CAMERA = Camera.looking_at("one", (3.2, 3.0, 1.7), (0, 0, 0.9), size=(480, 360), focal=420)


@pytest.fixture(scope="module")
def poses():
    return dancer_poses()[60:120]


@pytest.fixture(scope="module")
def create(bvh_library):
    library = load_library(LibraryConfig((bvh_library[0],)))
    return lambda **options: lookup.create(EstimatorConfig(METHODS["lookup"], **options), Rig((CAMERA,)), library)


@pytest.fixture(scope="module")
def tracker(create):
    return create()


def observed(n, pose):
    return Observation(n * NANOSECONDS // 30, (Silhouette.from_mask(render_silhouette(CAMERA, DANCER, pose)),))


def tracked(tracker, observations):
    results = [one for observation in observations for one in tracker.push(observation)] + tracker.flush()
    assert [one.stamp for one in results] == [observation.stamp for observation in observations]
    return [one.main for one in results]


def errors(estimates, poses):
    gaps = np.array([joint_positions(e.body, e.pose) for e in estimates]) - joint_positions(DANCER, poses)
    return np.linalg.norm((gaps - gaps[:, :1])[:, LIMB_JOINTS], axis=2).mean(axis=1)


def test_both_distances_ignore_size_and_notice_a_limb(poses):
    mask = render_silhouette(CAMERA, DANCER, poses[0])
    seen, larger = outline_of(mask), outline_of(np.kron(mask, np.ones((2, 2), np.uint8)))
    other = outline_of(render_silhouette(CAMERA, DANCER, np.r_[poses[0][:6], np.zeros(44)]))
    points, angles = packed(np.array([larger.points, other.points])), packed(np.array([larger.turning, other.turning]))
    for measure in (rough_chamfer, symmetric_chamfer):
        chamfer = measure(points, np.arange(2), seen)
        assert chamfer[0] < chamfer[1] / 3
    turning = turning_distances(angles, np.arange(2), seen)
    assert turning[0] < turning[1] / 2


def test_a_spline_fills_a_gap_across_the_wrap_of_the_heading(poses):
    turning = turned(
        np.tile(poses[0], (11, 1)) * np.r_[0, 0, np.ones(48)], np.pi - heading(poses[0]) + np.linspace(-0.3, 0.3, 11)
    )
    holed = np.where((np.arange(11) == 5)[:, None], np.nan, turning)
    assert joint_positions(DANCER, fit_spline(holed)) == pytest.approx(joint_positions(DANCER, turning), abs=1e-6)


def test_a_level_side_view_keeps_the_twin_whose_limp_the_library_knows():
    limping = np.zeros((20, POSE_SIZE))
    limping[:, 0], limping[:, 2] = np.linspace(-0.5, 0.5, 20), 0.9
    limping[:, POSE_INDEX["left_knee_ry"]] = np.linspace(0.2, 1.0, 20)
    library = MotionLibrary(("limp",), np.array([0, 20]), limping.astype(np.float32))
    level, above = (Camera.looking_at("", (0, -40, z), (0, 0, 0.9), size=(640, 240), focal=3000) for z in (0.9, 10))
    twins = mirrored(limping)
    for given in (limping, twins):
        assert likelier_twin(given, level, library) == pytest.approx(limping, abs=0.03)
    assert likelier_twin(twins, above, library) is twins


def test_follows_a_dancer_and_stands_them_on_the_floor(tracker, poses):
    estimates = tracked(tracker, [observed(n, pose) for n, pose in enumerate(poses)])
    found = np.array([estimate.pose for estimate in estimates])
    assert errors(estimates, poses).mean() < 0.06
    assert np.abs(wrap_angle(heading(found) - heading(poses))).mean() < 0.3
    assert np.linalg.norm(found[:, :3] - poses[:, :3], axis=1).mean() < 0.15
    assert estimates[-1].body.height == pytest.approx(DANCER.height, abs=0.06)


def test_a_corrupt_frame_is_skipped(tracker, poses):
    observations = [observed(n, pose) for n, pose in enumerate(poses)]
    observations[30] = replace(observations[30], silhouettes=(Silhouette(np.full((40, 200), 255, np.uint8), 100, 100),))
    assert errors(tracked(tracker, observations), poses)[28:33].max() < 0.08


def test_keypoints_alone_are_enough(tracker, poses):
    pixels = CAMERA.project(keypoint_positions(DANCER, poses))
    observations = [
        Observation(n * NANOSECONDS // 30, (None,), keypoints=(np.c_[seen, np.ones(len(seen))],))
        for n, seen in enumerate(pixels)
    ]
    assert errors(tracked(tracker, observations), poses).mean() < 0.06


def test_live_it_commits_within_half_a_second_and_starts_and_stops_with_the_person(create, poses):
    tracker, done = create(live=True, keypoints=True), []
    for n in range(90):
        done += tracker.push(
            observed(n, poses[n - 10]) if 10 <= n < 60 else Observation(n * NANOSECONDS // 30, (None,))
        )
        assert n - len(done) <= 15
    assert [one.main is not None for one in done + tracker.flush()] == [10 <= n < 60 for n in range(90)]


@pytest.mark.parametrize("option", ["order=1", "mirrors=off"])
def test_each_option_gives_another_track_of_the_same_dance(tracker, create, poses, option):
    poses = poses[:25]
    observations = [observed(n, pose) for n, pose in enumerate(poses)]
    other = errors(tracked(create(option=(option,)), observations), poses)
    assert other.mean() < 0.08
    assert np.abs(other - errors(tracked(tracker, observations), poses)).max() > 1e-4
