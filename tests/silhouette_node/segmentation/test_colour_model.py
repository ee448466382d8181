import numpy as np

from silhouette_node.background.subtraction import DIM, STRONG, TINTED
from silhouette_node.segmentation.colour_model import (
    BODY,
    OUTSIDE,
    SHADOW,
    UNKNOWN,
    ColourModel,
    accept,
    count_false_alarms,
    count_performer,
)

SKIN = np.full((8, 8, 3), (120, 135, 170), np.uint8)


def filled(value):
    return np.full((8, 8), value, np.uint8)


def accepts(colour_model, kind, verdict, image=SKIN, reach=1):
    return accept(colour_model.counts, image, filled(kind), filled(verdict), 1, filled(reach)).all()


def test_a_faint_change_counts_once_its_colour_is_known_as_the_performers():
    colour_model = ColourModel()
    assert not accepts(colour_model, TINTED, UNKNOWN)
    count_performer(colour_model.counts, SKIN, filled(STRONG), filled(3), filled(1), colour_model.next_frame())
    assert accepts(colour_model, TINTED, UNKNOWN)
    assert not accepts(colour_model, TINTED, UNKNOWN, SKIN[..., ::-1].copy())
    assert not accepts(colour_model, DIM, SHADOW)
    assert not accepts(colour_model, STRONG, OUTSIDE)


def test_a_colour_that_also_changes_away_from_the_performer_stops_counting():
    colour_model = ColourModel()
    assert accepts(colour_model, DIM, BODY)
    count_false_alarms(colour_model.counts, SKIN, filled(DIM), filled(OUTSIDE), 1)
    assert not accepts(colour_model, DIM, BODY)


def test_beyond_the_bodys_reach_a_strong_change_needs_a_colour_that_was_seen_within_it():
    colour_model = ColourModel()
    count_performer(colour_model.counts, SKIN, filled(STRONG), filled(3), filled(0), colour_model.next_frame())
    assert accepts(colour_model, STRONG, UNKNOWN)
    assert not accepts(colour_model, STRONG, UNKNOWN, reach=0)
    count_performer(colour_model.counts, SKIN, filled(STRONG), filled(3), filled(1), colour_model.next_frame())
    assert accepts(colour_model, STRONG, UNKNOWN, reach=0)
