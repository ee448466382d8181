import numpy as np
import pytest

from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES, STANDARD_BODY
from kinegraph_core.body.poses import centred, heading
from kinegraph_core.body.skeleton import JOINT_INDEX, LOWER_LIMITS, UPPER_LIMITS
from kinegraph_core.motion.library import MotionLibrary


@pytest.fixture(scope="module")
def performances(starter):
    return [poses for clip in starter.values() for poses in (clip.poses, clip.partner)]


def path_of(joint, poses):
    return joint_positions(STANDARD_BODY, poses)[:, JOINT_INDEX[joint]]


def lowest(poses):
    return (sphere_centres(STANDARD_BODY, poses)[..., 2] - STANDARD_BODY.radii).min(axis=1)


def beads(poses, *parts):
    """Spheres (frames, n, 4) along the capsules of these parts."""
    centres = sphere_centres(STANDARD_BODY, poses)
    spheres = np.dstack([centres, np.broadcast_to(STANDARD_BODY.radii, centres.shape[:2])])
    first, last = CAPSULES[[part.endswith(parts) for part in CAPSULE_PARTS]].T
    return np.hstack(list(np.linspace(spheres[:, first], spheres[:, last], 4)))


def overlap(some, others):
    some, others = some[:, :, None], others[:, None]
    return (some[..., 3] + others[..., 3] - np.linalg.norm(some[..., :3] - others[..., :3], axis=-1)).max()


def test_the_library_has_its_size_and_keeps_its_partners(starter):
    library = MotionLibrary.from_clips(list(starter.values()))
    assert 15_000 <= len(library.poses) <= 25_000
    assert library.partner.shape == library.poses.shape
    assert np.linalg.norm((library.poses - library.partner)[:, :2], axis=1).min() > 0.6


def test_joints_stay_within_their_limits_and_move_smoothly(performances):
    for poses in performances:
        assert ((poses >= LOWER_LIMITS) & (poses <= UPPER_LIMITS)).all()
        assert np.linalg.norm(np.diff(joint_positions(STANDARD_BODY, poses), axis=0), axis=-1).max() * 60 < 14


def test_feet_stand_on_the_floor_and_do_not_slide(performances):
    for poses in performances:
        assert lowest(poses).min() > -0.002
        assert np.median(lowest(poses)) < 0.012
        for toe in (path_of("left_toe", poses), path_of("right_toe", poses)):
            down = np.maximum(toe[1:, 2], toe[:-1, 2]) < 0.002
            assert np.linalg.norm(np.diff(toe[:, :2], axis=0), axis=1)[down].max() * 60 < 0.03


def test_no_limb_passes_through_the_body(performances):
    for poses in (poses[::5] for poses in performances):
        assert overlap(beads(poses, "forearm", "hand", "shin", "foot"), beads(poses, "trunk", "pelvis", "head")) < 0.02
        assert overlap(beads(poses, "left_shin", "left_foot"), beads(poses, "right_shin", "right_foot")) < 0.02


def test_each_activity_does_what_its_name_says(starter):
    def poses(name):
        return starter[f"{name}_1"].poses

    def speed(path):
        return np.linalg.norm(np.diff(path, axis=0), axis=1).max() * 60

    assert np.ptp(poses("stand")[:, :3], axis=0).max() < 0.2
    assert 1 < speed(poses("walk")[:, :2]) < 1.8 and lowest(poses("walk")).max() < 0.015
    assert np.ptp(np.unwrap(heading(poses("walk")))) > 2
    assert speed(poses("run")[:, :2]) > 2.5 and lowest(poses("run")).max() > 0.03
    assert lowest(poses("jump")).max() > 0.25
    assert poses("squat")[:, 2].min() < 0.45
    assert 0.45 < np.median(poses("sit")[:, 2]) < 0.62
    assert np.ptp(path_of("right_hand", poses("reach"))[:, 2]) > 1.2
    assert speed(path_of("right_wrist", poses("punch"))) > 2.5
    assert path_of("left_ankle", poses("kick"))[:, 2].max() > 0.7


def test_the_dancers_hold_hands_much_of_the_time(starter):
    dance = starter["dance_1"]
    apart = np.linalg.norm(path_of("left_wrist", dance.poses) - path_of("right_wrist", dance.partner), axis=1)
    assert (apart < 0.2).mean() > 0.4


def test_arms_point_all_round(starter):
    poses = centred(np.concatenate([clip.poses for clip in starter.values()]))
    for side, sign in (("left", 1), ("right", -1)):
        reach = (path_of(f"{side}_wrist", poses) - path_of(f"{side}_shoulder", poses)) * (1, sign, 1)
        for direction in [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1), (-1, 0, -1), (1, -0.6, 0), (1, 1, 1), (0, 1, 1)]:
            assert (reach @ direction).max() / np.linalg.norm(direction) > 0.48, direction
