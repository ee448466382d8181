import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.keypoints import SIDE_SWAPS
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.optimization.keypoint_term import SWAP_COST, KeypointTerm
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import evaluate
from marked_joints import marked
from staged_scene import BODY, standing

RIG = ring_of_cameras(3)


def test_the_gradient_matches_finite_differences():
    seen = marked(RIG, BODY, standing())[0][SIDE_SWAPS[1]]
    seen[4] = np.nan, np.nan, 0
    terms = [KeypointTerm.of(RIG[0], seen, standing()[:3], strength=2.0)]
    posed = Posed(BODY, standing() + np.random.default_rng(0).normal(0, 0.04, POSE_SIZE))
    costs = [[evaluate(posed.after(s * step), terms).cost for s in (1, -1)] for step in 1e-5 * np.eye(POSE_SIZE)]
    slopes = np.subtract(*np.transpose(costs)) / 2e-5
    assert 2 * evaluate(posed, terms).normal_equations[-1, :-1] == pytest.approx(slopes, rel=1e-2, abs=0.05)


@pytest.mark.parametrize(("swap", "count"), list(zip(SIDE_SWAPS, (0, 1, 1, 2), strict=True)))
def test_swapped_sides_cost_a_constant_and_do_not_pull(swap, count):
    term = KeypointTerm.of(RIG[0], marked(RIG, BODY, standing())[0][swap], standing()[:3])
    fit = evaluate(Posed(BODY, standing()), [term])
    assert fit.cost == pytest.approx(count * SWAP_COST, abs=1e-3)
    assert term.misses(fit.posed).max() < 1e-4
