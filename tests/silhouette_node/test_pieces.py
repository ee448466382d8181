import numpy as np
from scipy import ndimage

from silhouette_node.change import STRONG, WEAK
from silhouette_node.pieces import MIN_HOLE, MIN_PIECE, tidy


def test_it_agrees_with_scipys_components():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 200)), 1.5)
    mask = (noise > 0).astype(np.uint8)
    pieces, holes = ndimage.label(mask, np.ones((3, 3)))[0], ndimage.label(1 - mask)[0]
    expected = mask.copy()
    expected[(mask == 1) & (np.bincount(pieces.ravel())[pieces] < MIN_PIECE * mask.sum())] = 0
    expected[(mask < ndimage.binary_fill_holes(mask)) & (np.bincount(holes.ravel())[holes] < MIN_HOLE * mask.sum())] = 1
    assert (expected > mask).any()
    assert (expected < mask).any()
    tidy(mask, np.full_like(mask, STRONG))
    np.testing.assert_array_equal(mask, expected)


def test_a_small_piece_needs_a_strong_change():
    mask, classes = np.zeros((130, 100), np.uint8), np.full((130, 100), STRONG, np.uint8)
    mask[:100, :60] = mask[110:116, :6] = mask[110:116, 50:56] = 1
    classes[105:, 40:] = WEAK
    tidy(mask, classes)
    assert (mask[112, 2], mask[112, 52]) == (1, 0)
