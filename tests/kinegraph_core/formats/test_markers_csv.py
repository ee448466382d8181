import numpy as np

from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_core.formats.markers_csv import write_markers_csv


def test_hidden_markers_are_empty_and_names_stay_text(tmp_path):
    markers = LabelledMarkers(("hand", "=a,b"), np.array([(1, 2, 3), (np.nan,) * 3]), np.array([1, 0]))
    write_markers_csv(tmp_path / "markers.csv", [0, 0.5], [None, markers])
    assert (tmp_path / "markers.csv").read_text().splitlines() == [
        '''time,hand_x,hand_y,hand_z,hand_views,"'=a,b_x","'=a,b_y","'=a,b_z","'=a,b_views"''',
        "0.000000,,,,0,,,,0",
        "0.500000,1.00000,2.00000,3.00000,1,,,,0",
    ]
