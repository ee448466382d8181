import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.frames import Observation, Silhouette
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.colour_crops import CropCanvases, colour_fields
from kinegraph_ros.records import decode_record, encode_record

RIG = ring_of_cameras(2, size=(40, 30))
IMAGE = np.random.default_rng(0).integers(1, 256, (30, 40, 3), np.uint8)


def seen(left, width=7):
    return Observation(1, (Silhouette(np.full((9, width), 255, np.uint8), left, 3), None), (IMAGE, IMAGE))


def record_of(observation):
    return decode_record(encode_record(1, colour_fields(observation, RIG)))


def test_an_image_shows_the_latest_crop_in_its_place_and_nothing_else():
    canvases = CropCanvases(RIG)
    for observation in (seen(2), seen(20)):
        first, second = canvases.paint(record_of(observation), observation)
        np.testing.assert_array_equal(first, IMAGE * (observation.silhouettes[0].to_mask((40, 30)) > 0)[..., None])
        assert second is None


def test_a_crop_of_another_size_than_its_mask_is_refused():
    with pytest.raises(MalformedMessage, match="cam0/colours"):
        CropCanvases(RIG).paint(record_of(seen(2)), seen(2, width=8))
