import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from pose_estimator.markers.local_pca import choose_size
from pose_estimator.markers.marker_set import load_marker_set
from pose_estimator.markers.neighbour_graph import MarkerExamples


def test_the_graph_search_keeps_up_with_an_exhaustive_one(starter_library, performance):
    examples = MarkerExamples(starter_library, load_marker_set(None))
    seeds, ratios = None, []
    for query in examples.in_trunk_frame(examples.markers.positions(STANDARD_BODY, performance))[0]:
        seeds, squares = examples.nearest(query, np.ones(8), np.zeros((8, 3)), None, seeds, 24)
        ratios.append(
            squares.sum() / (0.8 * np.sort(((examples.table[:, :24] - query.ravel()) ** 2).sum(1))[:24].sum())
        )
    assert 0.99 < np.min(ratios) <= np.mean(ratios) < 1.05


def test_leave_one_out_keeps_the_dimensions_that_the_markers_predict():
    random = np.random.default_rng(0)
    causes = random.normal(size=(240, 3))
    markers = 0.1 * causes @ random.normal(size=(3, 24)) + random.normal(0, 0.005, (240, 24))
    postures = causes @ random.normal(size=(3, 46)) + random.normal(0, 0.1, (240, 46))
    assert choose_size(markers, postures, np.ones(240))[1] == 3
