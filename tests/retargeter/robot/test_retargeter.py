import io
import random
from dataclasses import replace

import numpy as np
import pytest
import yourdfpy

import robots
from kinegraph_core.body.hands import Hands
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_INDEX, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from retargeter.robot.commands import Commander
from retargeter.robot.retargeter import RobotRetargeter


@pytest.fixture(scope="module")
def frames():
    return robots.dance()


def run(urdf, frames, mapping=None):
    robot = RobotRetargeter(urdf, "sample", mapping, 0.5)
    return robot, [robot.push(frame.stamp, frame) for frame in frames]


def places(urdf, robot, states, *links):
    """(links, frames, 3), by another library's kinematics."""
    model, out = yourdfpy.URDF.load(io.BytesIO(urdf.encode())), []
    for state in states:
        positions = dict(zip(robot.tree.names, state.positions, strict=True))
        model.update_cfg({name: positions[name] for name in model.actuated_joint_names})
        out.append([(state.base_pose @ model.get_transform(link))[:3, 3] for link in links])
    return np.swapaxes(out, 0, 1)


def person(frames, joint):
    return np.array([joint_positions(frame.body, frame.pose)[JOINT_INDEX[joint]] for frame in frames])


def degrees_between(one, other):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(one, other), axis=1), (one * other).sum(axis=1)))


@pytest.mark.parametrize(("facing", "side"), [(1, "left"), (-1, "right")])
def test_a_humanoid_without_names_follows_within_its_limits_and_keeps_its_feet(frames, facing, side):
    robot, states = run(urdf := robots.humanoid(facing), frames)
    hip, knee, ankle, sole, elbow, wrist = places(urdf, robot, states, "n2", "n5", "n6", "n8", "n12", "n13")
    for own, start, end in ((knee - hip, "hip", "knee"), (wrist - elbow, "elbow", "wrist")):
        assert degrees_between(own, person(frames, f"{side}_{end}") - person(frames, f"{side}_{start}")).mean() < 6
    positions = np.array([state.positions for state in states])
    assert (positions >= robot.tree.lower).all() and (positions <= robot.tree.upper).all()
    assert np.abs(np.diff(positions, axis=0)).max() <= 9 / 30
    planted = np.linalg.norm(np.diff(person(frames, f"{side}_ankle"), axis=0), axis=1) * 30 < 0.05
    assert planted.sum() > 20 and np.linalg.norm(np.diff(ankle[:, :2], axis=0), axis=1)[planted].mean() * 30 < 0.02
    assert sole[:, 2].min() > -0.01 and np.median(sole[1:][planted, 2]) < 0.01


def test_hands_stay_out_of_the_robots_own_shapes(frames):
    standing, hug = np.zeros((2, POSE_SIZE))
    standing[2], hug[[POSE_INDEX[name] for name in ("left_shoulder_rx", "left_elbow_rz")]] = 0.9, (-1.1, -2.0)
    hug[POSE_INDEX["left_shoulder_rz"]], hug[POSE_INDEX["left_shoulder_ry"]] = -0.9, 0.6
    hugging = [replace(frame, pose=standing + hug * n / 60) for n, frame in enumerate(frames[:70])]
    gaps = []
    for belly in (0.001, 0.13):
        robot, states = run(urdf := robots.humanoid(belly=belly), hugging)
        wrist, poses = *places(urdf, robot, states, "n13"), robot.tree.link_poses
        centres = [(poses(one.positions, one.base_pose)["n1"] @ (0.1, 0, 0.1, 1))[:3] for one in states]
        gaps.append(np.linalg.norm(wrist - centres, axis=1).min() - 0.17)
    assert gaps[0] < -0.02 and gaps[1] > -0.003


def test_an_arm_reaches_the_scaled_wrist_and_its_gripper_follows_the_grip(frames):
    closing = [
        replace(f, hands=Hands(np.full(2, n // 75), np.ones(2), np.zeros(2, bool))) for n, f in enumerate(frames)
    ]
    robot, states = run(urdf := robots.arm(), closing)
    goals = [robot.follower.goals(frame)[0] for frame in closing]
    assert np.median(np.linalg.norm(places(urdf, robot, states, "n7")[0] - goals, axis=1)) < 0.01
    assert np.ptp(goals, axis=0).max() > 0.05
    assert states[70].positions[-2:] == pytest.approx([0.03, -0.03], abs=1e-4)
    assert states[-1].positions[-2:] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("fault", [{"confidence": 0.2}, {"bridged": True}, {"person": 2}])
def test_it_holds_still_and_resumes_without_a_jump(frames, fault):
    elsewhere = [replace(f, pose=turned(f.pose, 2.0), person=fault.get("person", 1)) for f in frames[40:]]
    _, states = run(
        robots.humanoid(), [*frames[:20], *(replace(frame, **fault) for frame in frames[20:40]), *elsewhere]
    )
    steps = np.abs(np.diff([np.r_[state.base, state.positions] for state in states], axis=0)).max(axis=1)
    resumed = 20 + [state.holding for state in states[20:]].index(False)
    assert resumed >= 40 and not steps[19 : resumed - 1].any()
    assert 0 < steps[resumed - 1 : resumed + 3].max() < 0.03


def test_a_mapping_overrides_a_match_and_an_unknown_key_is_named(frames, tmp_path):
    (mapping := tmp_path / "map.toml").write_text('left_arm = ""\nhead = ""')
    assert "left arm" in run(robots.humanoid(), [])[0].matches
    assert "left arm" not in run(robots.humanoid(), frames[:2], mapping)[0].matches
    mapping.write_text('Left_Arm = ""')
    assert "left arm" not in run(robots.humanoid(), [], mapping)[0].matches
    mapping.write_text('left_arms = "n13"')
    with pytest.raises(KinegraphError, match=r"'left_arms' .did you mean 'left_arm'"):
        run(robots.humanoid(), [], mapping)


@pytest.mark.parametrize(
    ("urdf", "found"), [(robots.quadruped(), "4 limbs"), (str(robots.Urdf()), "0 movable"), ("<robot", "no usable")]
)
def test_what_cannot_follow_a_person_is_refused_with_what_was_found(urdf, found):
    with pytest.raises(KinegraphError, match=found):
        run(urdf, [])


def test_a_damaged_urdf_is_refused_or_followed_within_its_limits(frames):
    chance, followed = random.Random(0), 0
    for _ in range(150):
        words = chance.choice([robots.humanoid(), robots.arm()]).split('"')
        for _ in range(3):
            index = chance.randrange(1, len(words), 2)
            words[index] = chance.choice(
                [words[index - 2], "0", "0 0 0", "1e5 0 0", "fixed", "continuous", "-1", "world"]
            )
        try:
            robot, states = run('"'.join(words), frames[:3])
        except KinegraphError:
            continue
        followed += 1
        assert all(np.isfinite(one.base).all() and (one.positions >= robot.tree.lower).all() for one in states)
    assert followed


def test_commands_start_from_the_measured_state_and_stop_when_it_falls_silent(frames):
    robot, states = run(robots.arm(), frames)
    commander, measured = Commander(robot.tree, robot.commanded), dict.fromkeys(robot.commanded, 0.5)
    assert not commander.engage(0.0) and commander.command(states[0], 0.0) is None
    commander.measure(measured, 0.0)
    assert commander.engage(0.0)
    commands = []
    for n, state in enumerate(states):
        commander.measure(measured, n / 30)
        commands.append(commander.command(state, n / 30))
    assert np.abs(commands[1] - 0.5).max() < 0.02 and commands[-1] == pytest.approx(states[-1].positions[:6])
    assert commander.command(replace(states[-1], holding=True), 5.0) is None and commander.engaged
    assert commander.command(states[-1], 7.0) is None and not commander.engaged
