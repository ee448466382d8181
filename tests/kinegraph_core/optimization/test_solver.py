import numpy as np
import pytest

from gradients import gradients
from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_INDEX, POSE_SIZE
from kinegraph_core.optimization.local_model import LocalPrior, posture
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from kinegraph_core.optimization.solver import evaluate, solve
from kinegraph_core.optimization.terms import AngleTerm, JointLimits, PointTerm, SelfCollision

JOINTS = np.arange(len(JOINT_NAMES))


def any_pose(seed, size=0.5):
    return np.random.default_rng(seed).normal(0, size, POSE_SIZE)


def towards(body, pose, sigma=0.001, **options):
    return PointTerm(JOINTS, joint_positions(body, pose), np.full(len(JOINTS), sigma), **options)


def test_points_and_their_jacobian_by_pose_and_shape():
    posed = Posed(STANDARD_BODY, any_pose(0), free_shape=True)
    assert posed.spheres == pytest.approx(sphere_centres(STANDARD_BODY, posed.pose))
    for column, unit in enumerate(1e-6 * np.eye(posed.unknowns)):
        moved = (posed.after(unit).points - posed.after(-unit).points) / 2e-6
        assert posed.jacobian[..., column] == pytest.approx(moved, abs=1e-3)


@pytest.mark.parametrize(
    "term",
    [
        towards(STANDARD_BODY, any_pose(2), 0.1, outlier=2.0),
        AngleTerm(any_pose(2), 0.3),
        JointLimits(),
        LocalPrior.around(
            posture(np.array([any_pose(n, 0.2) for n in range(9)])),
            np.ones(9),
            np.full(46, 0.1),
            strength=1.0,
            tail=50.0,
        ),
    ],
    ids=lambda term: type(term).__name__,
)
def test_gradient(term):
    analytic, numerical = gradients(Posed(STANDARD_BODY, any_pose(1)), term)
    assert np.abs(numerical).max() > 1
    assert analytic == pytest.approx(numerical, abs=1e-3 * np.abs(numerical).max())


def test_crossed_legs_are_pushed_apart():
    pose = np.zeros(POSE_SIZE)
    assert evaluate(Posed(STANDARD_BODY, pose), [SelfCollision()]).cost == 0
    pose[[POSE_INDEX["left_hip_rx"], POSE_INDEX["left_hip_ry"]]] = -0.35, -0.05
    start = Posed(STANDARD_BODY, pose)
    fit = solve(start, [SelfCollision(), AngleTerm(pose, 1.0)], iterations=20, tolerance=1e-3)
    assert fit.costs[0] < 0.01 * evaluate(start, [SelfCollision()]).cost


def test_posture_ignores_heading():
    assert posture(turned(any_pose(3), 2.0)) == pytest.approx(posture(any_pose(3)), abs=1e-6)


def test_solver_reaches_targets_and_ignores_a_wild_and_a_missing_one():
    term = towards(STANDARD_BODY, any_pose(4, 0.3), 0.01, outlier=3.0)
    truth = term.targets.copy()
    term.targets[2], term.targets[3] = term.targets[2] + 1.0, np.nan
    fit = solve(Posed(STANDARD_BODY, np.zeros(POSE_SIZE)), [term], iterations=60, tolerance=1e-4)
    assert np.linalg.norm(fit.posed.joints - truth, axis=1).max() < 0.02


@pytest.mark.parametrize("given", [False, True])
def test_measuring_finds_the_height_unless_it_is_given(given):
    tall, poses = Body.of_height(1.9), [any_pose(n, 0.3) for n in range(4)]
    terms = [[towards(tall, pose, 0.02)] for pose in poses]
    body, _ = measure(STANDARD_BODY, poses, terms, human_shapes(1.75, given=given), iterations=5)
    assert body.height == pytest.approx(1.75 if given else 1.9, abs=0.015)
