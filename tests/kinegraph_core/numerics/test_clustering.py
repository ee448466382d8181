import numpy as np
from scipy.spatial.distance import cdist

from kinegraph_core.numerics.clustering import k_means_representatives, nearest


def test_nearest_agrees_with_scipy():
    queries, points = np.split(np.random.default_rng(0).normal(size=(3000, 6)), [2500])
    assert (nearest(queries, points) == cdist(queries, points).argmin(axis=1)).all()


def test_a_rare_cluster_gets_a_representative():
    labels = np.repeat([0, 1, 2], [500, 500, 3])
    points = 10 * np.eye(3)[labels] + np.random.default_rng(0).normal(0, 0.1, (len(labels), 3))
    assert labels[k_means_representatives(points, 3)].tolist() == [0, 1, 2]


def test_identical_points_have_one_representative():
    assert len(k_means_representatives(np.ones((50, 3)), 10)) == 1
