import numpy as np

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import heading, placed
from motion_graph.coordinates import heading_of, stood_at, to_pose, to_series
from motion_graph.postprocess.smoothing import smoothed


def test_constant_acceleration_passes_unchanged_at_uneven_times():
    times = np.cumsum(np.random.default_rng(0).choice([1 / 30, 2 / 30], 50))
    fall = (3 * times - 4.9 * times**2)[:, None]
    assert np.allclose(smoothed(times, fall), fall)


def test_slow_motion_keeps_its_phase_and_trembling_goes():
    times = np.arange(120) / 30
    sway, tremble = np.sin(2 * np.pi * 1.5 * times)[:, None], 0.2 * np.sin(2 * np.pi * 12 * times)[:, None]
    assert np.abs(smoothed(times, sway + tremble) - sway)[10:-10].max() < 0.01


def test_coordinates_and_quick_placing_agree_with_the_core(random_poses):
    assert np.allclose([to_pose(row) for row in to_series(random_poses)], random_poses)
    assert np.allclose([heading_of(pose) for pose in random_poses], heading(random_poses))
    stood = np.array([stood_at(pose, 1 + 2j, 3.0) for pose in random_poses])
    assert np.allclose(*(joint_positions(STANDARD_BODY, own) for own in (stood, placed(random_poses, (1, 2), 3.0))))
