import numpy as np
from scipy import ndimage

from silhouette_node.background.subtraction import STRONG, WEAK
from silhouette_node.segmentation.components import MIN_COMPONENT, MIN_HOLE, tidy


def test_it_agrees_with_scipys_components():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 200)), 1.5)
    mask = (noise > 0).astype(np.uint8)
    pieces, holes = ndimage.label(mask, np.ones((3, 3)))[0], ndimage.label(1 - mask)[0]
    expected = mask.copy()
    expected[(mask == 1) & (np.bincount(pieces.ravel())[pieces] < MIN_COMPONENT * mask.sum())] = 0
    expected[(mask < ndimage.binary_fill_holes(mask)) & (np.bincount(holes.ravel())[holes] < MIN_HOLE * mask.sum())] = 1
    assert (expected > mask).any()
    assert (expected < mask).any()
    tidy(mask, np.full_like(mask, STRONG), np.ones_like(mask))
    np.testing.assert_array_equal(mask, expected)


def test_a_small_piece_needs_a_strong_change():
    mask, classes = np.zeros((130, 100), np.uint8), np.full((130, 100), STRONG, np.uint8)
    mask[:100, :60] = mask[110:116, :6] = mask[110:116, 50:56] = 1
    classes[105:, 40:] = WEAK
    tidy(mask, classes, np.ones_like(mask))
    assert (mask[112, 2], mask[112, 52]) == (1, 0)


def test_a_piece_where_nobody_is_expected_goes_unless_it_is_large():
    mask, reach = np.zeros((130, 100), np.uint8), np.zeros((130, 100), np.uint8)
    mask[:60, :60] = mask[70:80, :10] = mask[70:80, 50:60] = mask[90:, :40] = 1
    reach[:72, :20] = 255
    tidy(mask, np.full_like(mask, STRONG), reach)
    assert (mask[30, 50], mask[78, 5], mask[78, 55], mask[100, 5]) == (1, 1, 0, 1)
