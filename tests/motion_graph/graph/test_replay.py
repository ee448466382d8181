import numpy as np
import pytest

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.config import PAPER_LOOK_AHEAD
from kinegraph_core.frames import NANOSECONDS, People, PoseEstimate
from kinegraph_core.motion.library import configurations
from motion_graph.config import AnimationConfig
from motion_graph.graph.building import build_graph
from motion_graph.graph.resources import LibraryResources
from motion_graph.graph.search import GraphSearch
from motion_graph.stage import AnimationStage


def costs_of(library, frame):
    every = configurations(library.poses[library.shifted(library.nodes[:, None], np.arange(4))])
    return (5000 * np.linalg.norm(every - configurations(library.poses[frame]), axis=-1)).astype(np.uint16)


def estimate_of(library, frame, n):
    pose = library.poses[frame].astype(float)
    return PoseEstimate(n * NANOSECONDS // 30, pose, STANDARD_BODY, 1.0, costs_of(library, frame))


def frames_in(results):
    return [frame for skeletons in results for frame in skeletons.entries]


def searched(library, frames, look_ahead):
    search = GraphSearch(build_graph(library), library, look_ahead)
    return np.array([f for frame in frames for f in search.push(costs_of(library, frame))] + search.flush())


def test_search_rides_over_one_wrong_match(couple):
    true = np.arange(20, 140, 4)
    seen = np.where(true == 80, couple.starts[1] + 150, true)
    assert np.abs(searched(couple, seen, 10) - true).max() <= 4


def test_search_refines_to_in_between_nodes(couple):
    true = np.arange(22, 140, 4)
    assert (searched(couple, true, 10) != true - 2).mean() > 0.3
    assert np.abs(searched(couple, true, 10) - true).max() <= 2


def test_search_follows_a_jump_that_no_edge_allows(couple):
    true = np.r_[20:100:4, couple.starts[2] - 120 : couple.starts[2] - 20 : 4]
    assert np.abs(searched(couple, true, 10) - true)[-18:].max() <= 4


@pytest.mark.parametrize("look_ahead", [PAPER_LOOK_AHEAD, 0.2, 0.0])
def test_replay_gives_both_dancers_within_the_delay(couple, look_ahead):
    stage = AnimationStage(AnimationConfig(live=True, look_ahead=look_ahead), LibraryResources(couple))
    true, frames = np.arange(10, 170, 2), []
    for n, frame in enumerate(true):
        estimate = estimate_of(couple, frame, n)
        frames += frames_in(stage.push(People.of(estimate.stamp, estimate)))
        assert (n + 1 - len(frames)) / 30 <= look_ahead
    frames += frames_in(stage.flush())
    assert [frame.stamp for frame in frames] == [n * NANOSECONDS // 30 for n in range(len(true))]
    for poses, truth in (([f.pose for f in frames], couple.poses), ([f.partner for f in frames], couple.partner)):
        gaps = joint_positions(STANDARD_BODY, np.array(poses)) - joint_positions(STANDARD_BODY, truth[true])
        assert np.linalg.norm(gaps, axis=-1).mean() < 0.04


@pytest.mark.parametrize("offline", [False, True])
def test_a_replayed_performer_is_bridged_over_a_short_loss_only(couple, offline):
    stage, frames = AnimationStage(AnimationConfig(live=not offline), LibraryResources(couple)), []
    for n in range(90):
        seen = n < 40 and not 15 <= n < 25
        frames += frames_in(
            stage.push(People.of(n * NANOSECONDS // 30, estimate_of(couple, 2 * n, n) if seen else None))
        )
    frames += frames_in(stage.flush())
    assert [frame.stamp for frame in frames] == [n * NANOSECONDS // 30 for n in range(40 if offline else 55)]
    assert [n for n, frame in enumerate(frames[:40]) if frame.bridged] == list(range(15, 25))
    partner = joint_positions(STANDARD_BODY, np.array([frame.partner for frame in frames]))
    assert np.linalg.norm(np.diff(partner[:, 0], axis=0), axis=-1).max() * 30 < 2
