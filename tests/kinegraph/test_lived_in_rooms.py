"""The observer and `fusion` together, under occlusion and clutter, and with no background."""

import json
import subprocess
import sys

import numpy as np
import pytest

import kinegraph
from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_INDEX, LIMB_JOINTS
from lived_in_room import Room, StandInDetector, tracked_in
from silhouette_node.background.grid import CELL
from silhouette_node.background.rig_backgrounds import RigBackgrounds

ANKLES, WRISTS = ([JOINT_INDEX[f"{side}_{joint}"] for side in ("left", "right")] for joint in ("ankle", "wrist"))
# The body has been measured several times by this frame.
SETTLED = 30


@pytest.fixture(scope="module")
def poses():
    return dancer_poses()[60:150]


def joint_errors(estimate, pose):
    return np.linalg.norm(joint_positions(estimate.body, estimate.pose) - joint_positions(DANCER, pose), axis=1)


@pytest.fixture(scope="module")
def behind_benches(poses):
    """Benches hide the legs from the first two cameras."""
    room = Room()
    for view in (0, 1):
        room.add_bench(view, 0.6)
    backgrounds = room.backgrounds()
    return room, backgrounds, tracked_in(room, poses, backgrounds, StandInDetector(room))


def test_legs_that_one_camera_sees_are_tracked(behind_benches):
    tracked = behind_benches[2]
    assert tracked.errors[SETTLED:].mean() < 0.02
    assert tracked.estimates[-1].body.height == pytest.approx(DANCER.height, abs=0.04)


def test_benches_are_learned_as_occluders_and_nothing_else_is(behind_benches):
    room, backgrounds, tracked = behind_benches
    for view, (occluders, model) in enumerate(zip(backgrounds.occluders, backgrounds.models, strict=True)):
        occluded, side = occluders.occluded(model.whole), CELL * model.scale
        on_bench = room.benches[view][side - 1 :: side, side - 1 :: side]
        assert (occluded & ~on_bench).sum() < 10
        assert view == 2 or (occluded & on_bench).sum() > 100
    for silhouette, bench in zip(tracked.observations[-1].silhouettes[:2], room.benches, strict=False):
        assert (silhouette.unknown[bench[silhouette.box]] > 0).mean() > 0.3


def test_hidden_joints_have_fewer_views_and_larger_sigmas_that_cover_their_errors(behind_benches, poses):
    estimates = behind_benches[2].estimates[SETTLED:]
    views, sigmas = np.array([one.views for one in estimates]), np.array([one.sigmas for one in estimates])
    errors = np.array([joint_errors(one, pose) for one, pose in zip(estimates, poses[SETTLED:], strict=True)])
    assert np.median(views[:, ANKLES]) == 1 and np.median(views[:, WRISTS]) == 3
    assert np.median(sigmas[:, ANKLES]) > 1.3 * np.median(sigmas[:, WRISTS])
    assert (errors <= 2 * sigmas)[:, LIMB_JOINTS].mean() > 0.9


@pytest.mark.parametrize("masks", [True, False], ids=["masks", "keypoints alone"])
def test_a_robot_arm_that_touches_the_outline_draws_no_limb(poses, masks):
    def robot(frame):
        base = np.r_[poses[frame, :2], 0.0] + (0.7, 0.3, 0.0)
        elbow, hand = base + np.array([0, 0, 1.0]), base + np.array([-0.55, -0.2, 1.2 + 0.25 * np.sin(frame / 5)])
        return [(base, elbow), (elbow, hand)]

    room, scene = Room(), {"bars": robot, "thickness": 16}
    helped = tracked_in(room, poses[:60], room.backgrounds(), StandInDetector(room, masks=masks), **scene)
    unhelped = tracked_in(room, poses[:36], room.backgrounds(), **scene)
    assert unhelped.errors[SETTLED:].mean() > 0.04
    assert helped.errors[SETTLED:].mean() < 0.02


@pytest.mark.parametrize("heading", [0.0, 1.2, 3.6])
@pytest.mark.parametrize("masks", [True, False], ids=["masks", "keypoints alone"])
def test_arms_stay_off_the_legs_of_a_chair(starter, masks, heading):
    sitting = next(found for name, found in starter.items() if "sit" in name).poses
    pose, room = turned(sitting[sitting[:, 2].argmin()], heading), Room()
    corners = pose[:2] + 0.26 * np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
    legs = [((*corner, 0.0), (*corner, 0.9)) for corner in corners]
    detector = StandInDetector(room, masks=masks)
    tracked = tracked_in(room, [pose] * 30, room.backgrounds(), detector, bars=lambda _: legs, thickness=2)
    assert tracked.errors[-1] < 0.015


def test_with_no_background_it_is_learned_around_the_person(poses):
    room, walk = Room(), poses.copy()
    walk[:, 1] += np.linspace(-0.6, 0.6, len(walk))
    backgrounds, (first, covered) = RigBackgrounds(room.rig, [None] * 3), room.filmed(walk[0])
    tracked = tracked_in(room, walk, backgrounds, StandInDetector(room))
    assert np.isfinite(tracked.errors).all() and tracked.errors[SETTLED:].mean() < 0.02
    # The model starts as the first image. The dancer must have faded from it, and left no trace where they are now.
    learned = backgrounds.learned(0, first[0]).image(room.rig[0].size)
    wrong = np.abs(learned.astype(int) - room.empty[0]).max(axis=2) > 30
    assert wrong[covered[0]].mean() < 0.2
    assert wrong[room.filmed(walk[-1])[1][0]].mean() < 0.05


def judged(shared, tool, joints, take):
    command = [sys.executable, shared / "tools" / tool, joints, take / "truth.csv"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


@pytest.mark.parametrize("name", ["bench", "robot", "unprepared"])
def test_the_reference_rooms_are_tracked_accurately_and_honestly(shared, model_file, tmp_path, name):
    take = shared / "rooms" / name
    kinegraph.track(take, tmp_path)
    accuracy, trust = (judged(shared, tool, tmp_path / "joints.csv", take) for tool in ("score.py", "score_trust.py"))
    assert accuracy["absolute_mm"] <= 35 and accuracy["coverage"] >= 0.99
    assert trust["confidently_wrong"] <= 0.01 and trust["within_2_sigma"] >= 0.9


def test_a_clean_take_gets_no_warning(shared, model_file, tmp_path, caplog):
    result = kinegraph.track(shared / "takes/jump", tmp_path)
    assert (result.verdict, result.warnings, caplog.messages) == ("good", (), [])
