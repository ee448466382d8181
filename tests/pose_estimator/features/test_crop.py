import cv2
import numpy as np
import pytest

from kinegraph_core.frames import Silhouette
from pose_estimator.features.crop import REACH, WINDOW, crop_views, windows


def window_of(mask):
    return windows(crop_views([Silhouette.from_mask(mask)] * 3)[0])[0]


def figure(scale, left=0):
    mask = np.zeros((120 * scale, 200 * scale), np.uint8)
    mask[10 * scale : 110 * scale, left + 40 * scale : left + 60 * scale] = 255
    mask[30 * scale : 36 * scale, left + 60 * scale : left + 95 * scale] = 255
    return mask


def test_window_is_centred_and_scaled_by_the_moments():
    moments = cv2.moments(window_of(figure(2)))
    assert moments["m10"] / moments["m00"] == pytest.approx(29.5, abs=0.1)
    assert moments["m01"] / moments["m00"] == pytest.approx(29.5, abs=0.1)
    assert np.sqrt(moments["mu02"] / moments["m00"]) == pytest.approx(WINDOW / 2 / REACH, rel=0.01)


def test_window_ignores_size_and_place():
    assert np.abs(window_of(figure(1)) - window_of(figure(4, left=77))).max() <= 0.13
