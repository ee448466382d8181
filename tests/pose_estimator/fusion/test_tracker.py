"""Behaviour on silhouettes of the product's own body. Accuracy is judged on other footage, in benchmarks/."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from gradients import gradients
from kinegraph.demo.filming import ring_of_cameras
from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import CAPSULE_PARTS, SHAPE_NAMES
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_INDEX, POSE_NAMES
from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS, Observation, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.rendering import render_surface
from kinegraph_core.geometry.rotations import matrices_of
from kinegraph_core.motion.library import load_library
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.registry import METHODS
from lived_in_room import error, pose_examples
from pose_estimator import fusion
from pose_estimator.config import EstimatorConfig
from pose_estimator.fusion.fitter import PoseFitter
from pose_estimator.fusion.tracker import Tracker
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.evidence import NEAR, Evidence
from staged_scene import far_cropped_cameras

RIG = ring_of_cameras(size=(640, 480))
SKIN = np.array([part.endswith(("forearm", "hand", "head")) for part in CAPSULE_PARTS])
COLOURS = np.where(SKIN[:, None], (120, 150, 200), (150, 80, 40)).astype(np.uint8)
# The derivatives leave out that a tapered capsule's radius changes as the capsule slides past an edge point.
# That matters for these unknowns, which move short capsules whose ends differ much.
TAPERED = ("neck", "neck_ry", "head", "head_ry", "head_rz", "ribs_front", "waist_spread")


def observed(n, pose, rig=RIG):
    silhouettes, images = [], []
    for camera in rig:
        surface, image = render_surface(camera, DANCER, pose), np.zeros((480, 640, 3), np.uint8)
        image[surface.box] = COLOURS[surface.capsules]
        silhouettes.append(
            Silhouette.from_mask((surface.capsules >= 0).astype(np.uint8) * 255, surface.left, surface.top)
        )
        images.append(image)
    return Observation(n * NANOSECONDS // 30, tuple(silhouettes), tuple(images))


@pytest.fixture(scope="module")
def poses():
    return dancer_poses()[60:]


@pytest.fixture(scope="module")
def made():
    return fusion.create(EstimatorConfig(METHODS["fusion"]), RIG, load_library(LibraryConfig()))


@pytest.fixture
def tracker(made):
    made.reset()
    return made


def errors(tracker, poses, change=lambda n, observation: observation):
    estimates = [tracker.estimate(change(n, observed(n, pose))) for n, pose in enumerate(poses)]
    return np.array([error(e, pose) if e else np.nan for e, pose in zip(estimates, poses, strict=True)])


def test_each_derivative_of_the_silhouette_term_matches_finite_differences(poses):
    pairs = []
    for frame in range(0, 150, 10):
        evidence = Evidence.untraced(RIG, observed(0, poses[frame]), poses[frame][:3]).coloured(Appearance())
        pairs.append(gradients(Posed(DANCER, poses[frame + 1], free_shape=True), evidence.terms(NEAR)[0], step=2e-5))
    analytic, numerical = np.swapaxes(pairs, 0, 1)
    # The cost jumps where an edge point changes its capsule, so each unknown is judged by its median over the frames.
    misses = np.median(np.abs(analytic - numerical), axis=0) / np.median(np.abs(numerical), axis=0)
    by_name = dict(zip((*POSE_NAMES, *SHAPE_NAMES), misses, strict=True))
    assert not {name: miss for name, miss in by_name.items() if not miss < (0.7 if name in TAPERED else 0.2)}


def test_measures_the_performer_then_holds_the_body(tracker, poses):
    estimates = [tracker.estimate(observed(n, pose)) for n, pose in enumerate(poses[:110])]
    assert estimates[-1].body.height == pytest.approx(DANCER.height, abs=0.02)
    assert estimates[-1].body is estimates[95].body
    assert max(error(e, pose) for e, pose in zip(estimates[30:], poses[30:], strict=False)) < 0.03
    assert estimates[-1].confidence > 0.9


@pytest.mark.parametrize("clip", ["sit", "kick", "squat", "reach"])
def test_starts_from_any_pose_and_place(tracker, starter, clip):
    library_poses = next(found for name, found in starter.items() if clip in name).poses
    pose = turned(library_poses[len(library_poses) // 2 + 1], 2.2)
    pose[:2] = 0.7, -0.5
    assert errors(tracker, [pose] * 14)[-1] < 0.04


def test_back_within_half_a_second_of_a_blackout(tracker, poses):
    found = errors(tracker, poses[:80], lambda n, o: replace(o, silhouettes=(None,) * 3) if 30 <= n < 60 else o)
    assert np.isnan(found[30:60]).all()
    assert found[75:].max() < 0.03


@pytest.mark.parametrize("partly", [False, True])
def test_one_blocked_camera(tracker, poses, partly):
    def blocked(n, observation):
        first, *others = observation.silhouettes
        cut = Silhouette.from_mask(first.mask[: len(first.mask) // 2].copy(), first.left, first.top) if partly else None
        return observation if n < 30 else replace(observation, silhouettes=(cut, *others))

    assert errors(tracker, poses[:70], blocked)[30:].max() < 0.05


def test_recovers_from_a_front_back_flip(tracker, poses):
    flipped = turned(poses[40:70], np.pi)
    flipped[:, :2] = poses[40:70, :2]
    assert errors(tracker, [*poses[:40], *flipped])[55:].max() < 0.03


@pytest.mark.parametrize("lift", [1.12, 1.2, 1.26])
def test_finds_an_arm_that_jumped_and_revises_nothing_for_the_worse(tracker, poses, lift):
    raised = poses[40:56].copy()
    raised[:, [POSE_INDEX[f"left_shoulder_r{axis}"] for axis in "xyz"]] = lift, 0.0, 0.0
    sequence = [*poses[:40], *raised]
    found = errors(tracker, sequence)
    assert found[-1] < 0.02
    revised = tracker.look_back(last=True)
    indices = [round(estimate.stamp * 30 / NANOSECONDS) for estimate in revised]
    assert len(revised) > 30
    assert (
        np.mean([error(e, sequence[n]) for e, n in zip(revised, indices, strict=True)]) < found[indices].mean() + 0.002
    )


@pytest.mark.parametrize(("true", "fitted"), [(1.1, -0.6), (-0.5, 1.2)])
def test_a_foot_that_is_tipped_the_wrong_way_is_found(poses, true, fitted):
    pose, fitter = poses[0].copy(), PoseFitter(PoseExamples(load_library(LibraryConfig())))
    pose[[POSE_INDEX[f"left_{angle}_ry"] for angle in ("hip", "knee", "ankle")]] = 0.3, 0.9, true
    start = np.where(np.arange(len(pose)) == POSE_INDEX["left_ankle_ry"], fitted, pose)
    evidence = Evidence.untraced(RIG, observed(0, pose), pose[:3]).coloured(Appearance())
    answer = fitter.with_limb_moved(evidence, fitter.fit(evidence, DANCER, start), fitter.limbs[2], tries=0)
    assert answer.posed.pose[POSE_INDEX["left_ankle_ry"]] == pytest.approx(true, abs=0.3)


def last_estimate(tracker, observations):
    return [tracker.estimate(observation) for observation in observations][-1]


def test_nothing_is_corrected_on_an_exact_rig(tracker, poses):
    report = last_estimate(tracker, (observed(n, pose) for n, pose in enumerate(poses[:90]))).rig
    assert np.abs(report.time_offsets).max() < 0.003
    assert np.degrees(report.corrections).max() < 0.06
    assert report.floor == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize("halves", [1, -1], ids=["late", "early"])
def test_a_camera_that_is_half_a_frame_off_is_found(tracker, poses, halves):
    """The dance runs at twice its speed, so the poses between the frames are known."""

    def skewed(n):
        own, other = observed(n, poses[2 * n], RIG.cameras[:2]), observed(n, poses[2 * n + halves], RIG.cameras[2:])
        return Observation(own.stamp, own.silhouettes + other.silhouettes, own.images + other.images)

    offsets = last_estimate(tracker, map(skewed, range(1, 80))).rig.time_offsets
    assert offsets == pytest.approx([0, 0, halves / 60], abs=0.005)


def test_a_camera_that_was_knocked_is_turned_to_agree_with_the_others(tracker, poses):
    # Every camera sees heights, so a tilt cannot be mistaken for the person standing elsewhere.
    tilt, camera = matrices_of(np.radians([0.4, 0, 0])), RIG[1]
    rig = Rig((RIG[0], replace(camera, rotation=tilt @ camera.rotation, translation=tilt @ camera.translation), RIG[2]))
    estimate = last_estimate(tracker, (observed(n, pose, rig) for n, pose in enumerate(poses[:90])))
    turns = np.degrees(estimate.rig.corrections)
    assert 0.2 < turns[1] < 0.5 and turns[[0, 2]].max() < 0.2
    assert error(estimate, poses[89]) < 0.015


def test_the_floor_is_found_on_a_platform(tracker, poses):
    raised = poses[:45].copy()
    raised[:, 2] += 0.2
    estimate = last_estimate(tracker, (observed(n, pose) for n, pose in enumerate(raised)))
    assert estimate.rig.floor == pytest.approx(0.2, abs=0.02)
    assert error(estimate, raised[-1]) < 0.02


def with_unknown(observation, regions, size=(640, 480)):
    """`regions` has a mask of each whole image."""
    masks = [one.to_mask(size) & ~region for one, region in zip(observation.silhouettes, regions, strict=True)]
    silhouettes = [Silhouette.from_mask(mask, unknown=region) for mask, region in zip(masks, regions, strict=True)]
    return replace(observation, silhouettes=tuple(silhouettes))


def test_the_body_is_measured_again_once_the_legs_come_into_view(tracker, poses):
    below = [np.zeros((480, 640), np.uint8) for _ in RIG]
    for camera, region in zip(RIG, below, strict=True):
        region[int(camera.project(np.array([0, 0, 0.75]))[1]) :] = 255
    # The dancer stands on a platform, so the floor at zero suggests legs that are too long.
    raised = poses[:190].copy()
    raised[:, 2] += 0.08
    cut = last_estimate(tracker, (with_unknown(observed(n, raised[n]), below) for n in range(110)))
    whole = last_estimate(tracker, (observed(n, raised[n]) for n in range(110, 190)))
    assert abs(cut.body.height - DANCER.height) > 0.03
    assert whole.body.height == pytest.approx(DANCER.height, abs=0.02)
    assert error(whole, raised[-1]) < 0.015


def test_unknown_pixels_neither_draw_nor_push_a_limb(poses):
    """A patch covers the forearm and much beside it in one view. As person or as background, it would mislead."""
    pose, fitter = poses[0].copy(), PoseFitter(pose_examples())
    pose[[POSE_INDEX[f"left_shoulder_r{axis}"] for axis in "xyz"]] = 0.0
    wrist, whole = joint_positions(DANCER, pose)[JOINT_INDEX["left_wrist"]], observed(0, pose)
    patches = [np.zeros((480, 640), np.uint8) for _ in RIG]
    cv2.circle(patches[1], RIG[1].project(wrist + np.array([0, 0, 0.12])).astype(int).tolist(), 35, 255, -1)

    def wrist_error(observation):
        evidence = Evidence.untraced(RIG, observation, pose[:3]).coloured(Appearance())
        fitted = fitter.fit(evidence, DANCER, pose)
        return np.linalg.norm(fitted.posed.joints[JOINT_INDEX["left_wrist"]] - wrist)

    def painted(value):
        masks = [
            np.where(patch, value, one.to_mask((640, 480)))
            for one, patch in zip(whole.silhouettes, patches, strict=True)
        ]
        return replace(whole, silhouettes=tuple(map(Silhouette.from_mask, masks)))

    assert wrist_error(with_unknown(whole, patches)) < 0.01
    assert min(wrist_error(painted(0)), wrist_error(painted(255))) > 0.04


def test_it_tracks_from_cropped_cameras_thirty_metres_away(poses):
    rig = far_cropped_cameras(4000)
    tracker = Tracker(rig, pose_examples(), None)
    assert error(last_estimate(tracker, (observed(n, poses[n], rig) for n in range(20))), poses[19]) < 0.025
