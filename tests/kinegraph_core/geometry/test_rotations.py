import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.geometry.rotations import INVERSE, matrices_of, product, quaternions_of, vectors_of

VECTORS = np.vstack([np.zeros(3), np.full(3, 1e-12), np.random.default_rng(0).normal(0, 2, (50, 3))])


def test_they_agree_with_scipy():
    turns, quaternions = Rotation.from_rotvec(VECTORS), quaternions_of(VECTORS)
    np.testing.assert_allclose(quaternions, turns.as_quat(), atol=1e-12)
    np.testing.assert_allclose(matrices_of(VECTORS), turns.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(vectors_of(quaternions), turns.as_rotvec(), atol=1e-12)
    between = vectors_of(product(quaternions * INVERSE, quaternions[::-1]))
    np.testing.assert_allclose(between, (turns.inv() * turns[::-1]).as_rotvec(), atol=1e-12)
