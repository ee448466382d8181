import cv2
import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.frames import Observation, Silhouette
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.compact_silhouettes import compact_fields, expanded_fields
from kinegraph_ros.messages.conversion import observation_from
from kinegraph_ros.records import decode_record, encode_record


def test_a_silhouette_keeps_its_outline_and_damage_is_refused():
    rig = ring_of_cameras(size=(320, 240))
    mask = cv2.circle(np.zeros((100, 120), np.uint8), (60, 50), 45, 255, -1, cv2.LINE_AA)
    views = compact_fields(Observation(5, (Silhouette(mask, 7, 9), None, None)), rig)
    seen, nobody, _ = (decode_record(encode_record(5, view)) for view in views)
    fields = expanded_fields(seen, rig[0])
    assert fields["cam0/box"].tolist() == [7, 9, 120, 100]
    assert np.array_equal(fields["cam0/mask"] > 127, mask > 127)
    assert expanded_fields(seen, rig[1]) is None
    assert expanded_fields(nobody, rig[1]) == {}
    for damaged in (views[0]["cam0/packed"][:40], np.ones(9, np.uint8)):
        with pytest.raises(MalformedMessage):
            expanded_fields(decode_record(encode_record(5, {**views[0], "cam0/packed": damaged})), rig[0])


def test_unknown_pixels_cross_the_network():
    rig = ring_of_cameras(size=(320, 240))
    mask = cv2.circle(np.zeros((101, 123), np.uint8), (60, 30), 25, 255, -1)
    unknown = cv2.circle(np.zeros_like(mask), (40, 80), 15, 255, -1)
    view = compact_fields(Observation(5, (Silhouette(mask, 7, 9, unknown), None, None)), rig)[0]
    fields = expanded_fields(decode_record(encode_record(5, view)), rig[0])
    assert np.array_equal(
        observation_from(decode_record(encode_record(5, fields)), rig).silhouettes[0].unknown, unknown
    )
