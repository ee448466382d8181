"""Four people enter a filmed room. One stays in the middle, and the others cross it. Two, dressed alike, return."""

import json

import numpy as np
import pytest

import kinegraph
from kinegraph.demo.filming import OUTFITS, Performer, film_people, ring_of_cameras
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS, POSE_SIZE
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.starter import choreography, gaits
from kinegraph_core.motion.starter.posing import perform
from kinegraph_core.motion.starter.style import Style

FPS, FRAMES = 20, 300
# Metres from the middle: people are filmed within the doors, and must be tracked on the stage.
DOORS, STAGE = 2.8, 1.6
# A pose is a person's if its limb joints lie within this many metres of theirs, on average.
NEAR = 0.3
BODIES = [Body.of_height(height) for height in (1.72, 1.84, 1.62, 1.76)]
CLOTHES = [OUTFITS[index] for index in (0, 1, 1, 2)]
# Each person's walks: the start in seconds, the heading in degrees, the lane in metres to the left, and the steps.
WALKS = [
    [(0, 70, 0, 6)],
    [(1.5, 165, 0.8, 12), (9, 345, -0.8, 12)],
    [(2.5, 345, 0.8, 12), (10, 165, -0.8, 12)],
    [(5.5, 250, 0.8, 12)],
]


def poses_of(body, walks):
    poses = np.full((FRAMES, POSE_SIZE), np.nan)
    for start, heading, lane, steps in walks:
        routine = choreography.Choreography(Style(), np.random.default_rng(heading), choreography.Place())
        gaits.walk(routine, [choreography.Place(0.6 * (step + 1)) for step in range(steps)], 0.5)
        walk = Clip("walk", choreography.FPS, perform(routine)).resampled(FPS).poses
        walk[:, 2] *= body.hip_height / STANDARD_BODY.hip_height
        walk[:, :2] += (-3.3, lane)
        walk = turned(walk, np.radians(heading))[np.argmax(walk[:, 0] > -3.1) :]
        first = round(start * FPS)
        poses[first:] = walk[np.arange(FRAMES - first).clip(max=len(walk) - 1)]
    return poses


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """The take, everybody's true joints (people, frames, joints, 3), and when they are on the stage."""
    folder, poses = tmp_path_factory.mktemp("room"), np.array(list(map(poses_of, BODIES, WALKS)))
    radii = np.linalg.norm(poses[..., :2], axis=-1)
    filmed = np.where(radii[..., None] < DOORS, poses, np.nan)
    gaps = np.linalg.norm(filmed[:, None, :, :2] - filmed[:, :, :2], axis=-1)[np.triu_indices(4, 1)]
    assert np.nanmin(gaps) > 0.6, "The walks must not collide."
    film_people(folder, ring_of_cameras(4, size=(320, 240)), list(map(Performer, BODIES, filmed, CLOTHES)), FPS)
    truth = np.array([joint_positions(b, np.nan_to_num(p))[:, LIMB_JOINTS] for b, p in zip(BODIES, poses, strict=True)])
    truth[np.isnan(radii)] = np.nan
    return folder, truth, radii < STAGE


def distances(result, truth):
    """(people, frames), from one result to each true person."""
    joints = np.stack([result.joints[JOINT_NAMES[joint]] for joint in LIMB_JOINTS], axis=1)
    return np.linalg.norm(truth - joints, axis=-1).mean(axis=-1)


@pytest.fixture(scope="module")
def everybody(room, tmp_path_factory):
    return kinegraph.track(room[0], tmp_path_factory.mktemp("everybody"), people="all")


def test_each_person_has_one_id_in_the_order_of_entering(room, everybody):
    _, truth, on_stage = room
    near = {person: (distances(own, truth) < NEAR) & on_stage for person, own in everybody.people.items()}
    followed = {person: np.flatnonzero(rows.any(axis=1)).tolist() for person, rows in near.items()}
    assert followed == {1: [0], 2: [1], 3: [2], 4: [3]}


def test_everybody_on_the_stage_is_tracked(room, everybody):
    _, truth, on_stage = room
    found = np.any([distances(own, truth) < NEAR for own in everybody.people.values()], axis=0)
    assert ((found & on_stage).sum(axis=1) / on_stage.sum(axis=1)).tolist() == pytest.approx([1] * 4, abs=0.02)


def test_there_are_no_ghosts(room, everybody):
    posed = np.array([np.isfinite(own.confidence) for own in everybody.people.values()])
    real = np.array([(distances(own, room[1]) < NEAR).any(axis=0) for own in everybody.people.values()])
    assert (posed & ~real).sum() <= 0.01 * posed.sum()


def test_each_person_has_their_own_files(everybody):
    for person, own in everybody.people.items():
        assert [path.parts[-3:] for path in own.files] == [
            ("people", str(person), name) for name in ("joints.csv", "motion.bvh")
        ]


def test_by_default_one_main_person_is_kept_and_the_others_are_named(room, tmp_path):
    folder, truth, on_stage = room
    result = kinegraph.track(folder, tmp_path)
    quality = json.loads((tmp_path / "quality.json").read_text())
    assert list(result.people) == [one["id"] for one in quality["main_person"]] == [1]
    assert not (tmp_path / "people").exists()
    assert (distances(result, truth)[0, on_stage[0]] < 0.1).mean() >= 0.98
    assert [one["id"] for one in quality["others"]] == [2, 3, 4]
    assert result.warnings == ()
