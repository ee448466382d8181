import numpy as np

from silhouette_node.background.subtraction import DIM, STRONG, TINTED
from silhouette_node.segmentation.colour_model import (
    BODY,
    OUTSIDE,
    SHADOW,
    UNKNOWN,
    Palette,
    accept,
    count_false_alarms,
    count_performer,
)

SKIN = np.full((8, 8, 3), (120, 135, 170), np.uint8)


def filled(value):
    return np.full((8, 8), value, np.uint8)


def accepts(palette, kind, verdict, image=SKIN, reach=1):
    return accept(palette.counts, image, filled(kind), filled(verdict), 1, filled(reach)).all()


def test_a_faint_change_counts_once_its_colour_is_known_as_the_performers():
    palette = Palette()
    assert not accepts(palette, TINTED, UNKNOWN)
    count_performer(palette.counts, SKIN, filled(STRONG), filled(3), filled(1), palette.next_frame())
    assert accepts(palette, TINTED, UNKNOWN)
    assert not accepts(palette, TINTED, UNKNOWN, SKIN[..., ::-1].copy())
    assert not accepts(palette, DIM, SHADOW)
    assert not accepts(palette, STRONG, OUTSIDE)


def test_a_colour_that_also_changes_away_from_the_performer_stops_counting():
    palette = Palette()
    assert accepts(palette, DIM, BODY)
    count_false_alarms(palette.counts, SKIN, filled(DIM), filled(OUTSIDE), 1)
    assert not accepts(palette, DIM, BODY)


def test_beyond_the_bodys_reach_a_strong_change_needs_a_colour_that_was_seen_within_it():
    palette = Palette()
    count_performer(palette.counts, SKIN, filled(STRONG), filled(3), filled(0), palette.next_frame())
    assert accepts(palette, STRONG, UNKNOWN)
    assert not accepts(palette, STRONG, UNKNOWN, reach=0)
    count_performer(palette.counts, SKIN, filled(STRONG), filled(3), filled(1), palette.next_frame())
    assert accepts(palette, STRONG, UNKNOWN, reach=0)
