import numpy as np
import pytest

from pose_estimator.features.yaw import YawFilter, smoothed_histogram, yaw_candidates


def votes(**counts):
    return smoothed_histogram(np.repeat([int(name[1:]) // 10 for name in counts], list(counts.values())))


def test_candidates_lie_between_bins_across_the_wrap():
    assert np.degrees(yaw_candidates(votes(_350=10, _0=10)))[[0, -1]] == pytest.approx([-5, 175], abs=0.1)


def test_one_flipped_frame_is_overruled_but_a_lasting_one_is_believed():
    yaw = YawFilter()
    for _ in range(10):
        yaw.update(votes(_40=20), 1 / 30)
    headings = np.degrees([yaw.update(votes(_220=20), 1 / 30) for _ in range(15)])
    assert headings[0] == pytest.approx(40, abs=1)
    assert headings[-1] == pytest.approx(-140, abs=1)
