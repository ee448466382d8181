from itertools import product

import numpy as np

from silhouette_node.segmentation.monocular.graph_cut import graph_cut


def cost(mask, evidence, bond):
    return bond * sum(np.abs(np.diff(mask.astype(int), axis=axis)).sum() for axis in (0, 1)) - (evidence * mask).sum()


def test_no_labelling_of_the_doubtful_pixels_costs_less():
    rng = np.random.default_rng(0)
    for _ in range(5):
        evidence = np.pad(np.pad(rng.integers(-15, 4, (3, 3)), 1, constant_values=16), 4, constant_values=-16)
        best, trial = np.inf, (evidence > 0).astype(np.uint8)
        for labels in product((0, 1), repeat=9):
            trial[5:8, 5:8] = np.reshape(labels, (3, 3))
            best = min(best, cost(trial, evidence, 4))
        assert cost(graph_cut(evidence, 4), evidence, 4) == best


def test_a_speck_goes_and_a_pinhole_closes_but_a_clear_thin_limb_stays():
    wanted = np.zeros((30, 30), np.uint8)
    wanted[5:25, 5:15] = wanted[10, 15:25] = 1
    evidence = np.where(wanted, 16, -3)
    evidence[15, 10], evidence[20, 22] = -3, 5
    assert (graph_cut(evidence, 4) == wanted).all()
    assert not graph_cut(np.full((5, 5), -3), 4).any()
