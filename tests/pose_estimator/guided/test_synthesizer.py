from collections import Counter

import numpy as np
import pytest

from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import SHAPE_INDEX, STANDARD_BODY, STANDARD_SHAPE, Body
from kinegraph_core.body.poses import mirrored
from kinegraph_core.body.segments import centre_of_gravity
from kinegraph_core.body.skeleton import POSE_INDEX
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.marks import KeyTime
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.motion.library import MotionLibrary, configurations
from pose_estimator.guided import create_selector
from pose_estimator.guided.contacts import FOOT_KEYPOINTS, motion_contacts, seen_contacts
from pose_estimator.guided.key_times import KeyTimes, string_matches, with_key_time
from pose_estimator.guided.reference_library import repeated
from pose_estimator.guided.root_path import GRAVITY, root_path
from pose_estimator.guided.synthesizer import MotionSynthesizer
from pose_estimator.guided.upright_view import UprightView

GUESS = Camera.guess("video", (1280, 720))
CAMERA = Camera.looking_at("video", (1, -8, 2.2), (0, 0, 0.9), size=GUESS.size, focal=1500.0)


@pytest.fixture(scope="module")
def library(starter):
    return MotionLibrary.from_clips([starter[name] for name in ("walk_1", "walk_3", "run_1", "jump_1", "squat_1")])


@pytest.fixture(scope="module")
def synthesizer(library):
    return MotionSynthesizer(GUESS, library, create_selector(library))


def excerpt(clip, first=30, frames=75):
    return clip.resampled(30).poses[first : first + frames]


def filmed(poses, body=STANDARD_BODY):
    """By a camera that travels with the pelvis."""
    pixels = CAMERA.project(keypoint_positions(body, poses) - poses[:, None, :3] * (1, 1, 0))
    return {n * NANOSECONDS // 30: np.c_[row, np.ones(len(row))] for n, row in enumerate(pixels)}


def error(estimates, poses):
    found = np.array([estimate.pose for estimate in estimates.values()])
    return np.linalg.norm(configurations(found) - configurations(poses), axis=1).mean()


@pytest.mark.parametrize("kind", ["walk", "run"])
def test_follows_a_clip_that_the_library_lacks_by_one_of_its_kind(synthesizer, starter, kind):
    poses = excerpt(starter[f"{kind}_2"])
    estimates = synthesizer.solve(filmed(poses))
    assert Counter(synthesizer.guides[0].clips).most_common(1)[0][0].startswith(kind)
    guide = np.linalg.norm(configurations(synthesizer.guides[0].poses) - configurations(poses), axis=1).mean()
    assert error(estimates, poses) < min(0.04, 0.7 * guide)
    # The camera hides the travel, so it comes from the feet alone.
    found = np.array([estimate.pose for estimate in estimates.values()])
    assert np.linalg.norm(found[-1, :2] - found[0, :2]) == pytest.approx(
        np.linalg.norm(poses[-1, :2] - poses[0, :2]), rel=0.2
    )


def test_planted_feet_stay_on_the_floor_and_the_camera_shows_the_image(synthesizer, starter):
    poses = excerpt(starter["walk_2"])
    keypoints = filmed(poses)
    estimates = list(synthesizer.solve(keypoints).values())
    toes = joint_positions(estimates[0].body, np.array([one.pose for one in estimates]))[:, FEET[:, 1]]
    still = np.linalg.norm(np.diff(joint_positions(STANDARD_BODY, poses)[:, FEET[:, 1]], axis=0), axis=-1) < 0.002
    assert 30 * np.linalg.norm(np.diff(toes, axis=0), axis=-1)[still].mean() < 0.1
    assert np.abs(toes[1:, :, 2][still]).mean() < 0.03
    shown = np.array([one.camera.project(keypoint_positions(one.body, one.pose)) for one in estimates])
    assert np.linalg.norm(shown - np.array(list(keypoints.values()))[..., :2], axis=-1).mean() < 4


def test_finds_the_proportions(synthesizer, starter):
    shape = STANDARD_SHAPE.copy()
    shape[[SHAPE_INDEX["upper_arm"], SHAPE_INDEX["thigh"]]] *= (0.85, 1.06)
    body = synthesizer.solve(filmed(excerpt(starter["run_1"]), true := Body(shape)))[0].body
    for part in ("upper_arm", "forearm", "thigh", "shin"):
        assert body[part] / body["trunk"] == pytest.approx(true[part] / true["trunk"], rel=0.03)


def test_hidden_joints_change_little(synthesizer, starter):
    poses, random = excerpt(starter["walk_2"]), np.random.default_rng(0)
    hidden = {s: np.where(random.random((len(k), 1)) < 0.35, (np.nan, np.nan, 0), k) for s, k in filmed(poses).items()}
    assert error(synthesizer.solve(hidden), poses) < error(synthesizer.solve(filmed(poses)), poses) + 0.008


@pytest.mark.parametrize("seen", [[], [5], [5, 6], [0, 1, 2, 40, 41, 42, 43, 44, 47]])
def test_only_frames_in_which_somebody_appears_get_a_pose(synthesizer, starter, seen):
    keypoints = filmed(excerpt(starter["walk_2"], frames=50))
    estimates = synthesizer.solve({s: k if n in seen else None for n, (s, k) in enumerate(keypoints.items())})
    posed = [n for n, one in enumerate(estimates.values()) if one and np.isfinite(one.pose).all()]
    assert posed == sorted(seen + [45, 46] * (47 in seen))


def test_advises_no_motions_where_the_fit_makes_up_for_the_reference(synthesizer, starter, caplog):
    poses = excerpt(starter["walk_2"])
    poses[:, [POSE_INDEX["left_shoulder_rx"], POSE_INDEX["right_shoulder_rx"]]] = 1.2, -1.2
    poses[:, [POSE_INDEX["left_hip_rx"], POSE_INDEX["right_hip_rx"]]] = 0.5, -0.5
    synthesizer.solve(filmed(poses))
    assert np.median(synthesizer.guides[0].mismatches) > 0.1 and not caplog.text


def test_names_the_nearest_clip_if_none_is_alike(synthesizer, starter, caplog):
    synthesizer.solve(filmed(excerpt(starter["walk_2"])))
    assert not caplog.text
    poses = excerpt(starter["walk_2"])
    poses[:, 3:6] = (0, 2.5, 0)
    synthesizer.solve(filmed(poses))
    assert "No clip in the library resembles" in caplog.text
    assert any(repr(clip) in caplog.text for clip in synthesizer.guides[0].clips)


def test_key_times_in_the_image_are_those_of_the_motion(starter):
    """As in the paper, the walk crosses the image; later this one turns to the camera."""
    poses = excerpt(starter["walk_2"], frames=80)
    rows = np.array(list(filmed(poses).values()))
    found = KeyTimes.of(seen_contacts(UprightView(np.arange(80) / 30, rows, GUESS, np.tile(np.eye(3), (80, 1, 1)))))
    true = KeyTimes.of(motion_contacts(poses, 30)).within(4, 76)
    assert len(true.frames) > 6
    for frame, symbol in zip(true.frames, true.symbols, strict=True):
        assert np.abs(found.frames[found.symbols == symbol] - frame).min() <= 3


def test_a_key_time_of_the_user_replaces_the_one_nearby():
    contacts = np.c_[np.arange(40) >= 20, np.zeros(40, bool)]
    for key in (KeyTime(15, 0, True), KeyTime(24, 0, True)):
        found = KeyTimes.of(with_key_time(contacts, key.frame, key.foot, key.strike, 30))
        assert (found.frames.tolist(), found.symbols.tolist()) == ([key.frame], [0])


def test_a_moment_of_the_user_chooses_the_clip_and_its_time(synthesizer, library, starter):
    keypoints, selector = filmed(excerpt(starter["walk_1"], frames=20)), create_selector(library)
    synthesizer.solve(keypoints)
    assert synthesizer.guides[0].clips[10] == "walk_1"
    told = MotionSynthesizer(GUESS, library, selector, moments=[(10, "Walk_3", 2.0)])
    told.solve(keypoints)
    assert told.guides[0].clips[10] == "walk_3"
    wanted, found = starter["walk_3"].resampled(30).poses[60], told.guides[0].poses[10]
    assert min(np.abs(found - pose)[6:].max() for pose in (wanted, mirrored(wanted))) < 0.02
    for moment, message in (((0, "wlak_3", 1.0), "nearest names are 'walk_3'"), ((0, "walk_3", 999.0), "from 0 to")):
        with pytest.raises(KinegraphError, match=message):
            MotionSynthesizer(GUESS, library, selector, moments=[moment])


def test_a_foot_at_rest_on_a_sloping_floor_is_planted():
    poses = np.zeros((30, 50))
    poses[:, 2] = STANDARD_BODY.hip_height + np.linspace(0, 0.1, 30)
    assert motion_contacts(poses, 30).all()
    assert not motion_contacts(poses + 0.2 * np.eye(50)[2], 30).any()


def test_a_planted_foot_that_the_detector_drags_away_and_back_takes_no_step():
    standing = STANDARD_BODY.hip_height * np.eye(50)[[2] * 40]
    rows = np.array(list(filmed(standing).values()))
    rows[18:23, FOOT_KEYPOINTS[0], 0] += np.c_[[15, 30, 45, 30, 15]]
    upright = UprightView(np.arange(40) / 30, rows, CAMERA, np.tile(np.eye(3), (40, 1, 1)))
    assert not seen_contacts(upright).all()
    assert seen_contacts(upright, np.full((40, 2), 0.8)).all()


def test_strings_match_although_the_feet_change_order():
    text = KeyTimes(np.arange(8) * 10, np.array([0, 3, 2, 1, 0, 3, 2, 1]))
    matches = string_matches(KeyTimes(np.array([3, 9, 10]), np.array([0, 1, 2])), text)
    assert [(own.tolist(), other.tolist()) for own, other in matches] == [([3, 9], [0, 30]), ([3, 9], [40, 70])]


def test_only_a_cycle_is_repeated(starter):
    walk, squat = excerpt(starter["walk_1"], 40, 80), excerpt(starter["squat_1"])
    longer = repeated(walk, 100)
    steps = np.linalg.norm(np.diff(joint_positions(STANDARD_BODY, longer), axis=0), axis=-1).max(axis=1)
    assert len(longer) >= 180
    assert steps[79:].max() < 1.3 * steps[:79].max()
    assert len(repeated(squat, 100)) == len(squat)


def test_the_height_of_a_flight_follows_from_its_duration():
    times, poses = np.arange(60) / 30, np.zeros((60, 50))
    poses[:, 2] = STANDARD_BODY.hip_height
    contacts = np.repeat(((times <= 0.7) | (times >= 1.29))[:, None], 2, axis=1)
    poses[:, :3] = root_path(times, STANDARD_BODY, poses, contacts, np.zeros((60, 3)), np.eye(3)[0], trust_image=False)
    heights = centre_of_gravity(joint_positions(STANDARD_BODY, poses))[:, 2]
    assert heights.max() - heights[21] == pytest.approx(GRAVITY * 0.6**2 / 8, rel=0.12)
