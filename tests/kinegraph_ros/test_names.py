import re
from dataclasses import replace

import numpy as np
import pytest

from kinegraph_core.frames import Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.messages.compact_silhouettes import compact_fields, expanded_fields
from kinegraph_ros.messages.conversion import observation_from
from kinegraph_ros.names import TfFrames, camera_topics
from kinegraph_ros.records import decode_record, encode_record


@pytest.mark.parametrize("cameras", [("лево", "право", "camera"), ("左1", "右1"), ("camé", "camè", "cam")])
def test_names_in_any_script_get_distinct_valid_tokens(cameras):
    topics = camera_topics(cameras, "x")
    assert len(set(topics)) == len({TfFrames().optical(name, cameras) for name in cameras}) == len(cameras)
    assert all(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*/x", topic) for topic in topics)
    assert camera_topics(cameras[::-1], "x") == topics[::-1]


def test_names_that_differ_without_a_checksum_get_none():
    assert camera_topics(["лево", "Küche", "相机2"], "x") == ["camera/x", "K_che/x", "camera_2/x"]


def test_a_host_that_knows_only_its_own_camera_is_understood():
    rig = Rig(tuple(replace(Camera.guess("", (64, 48)), name=name) for name in ("лево", "право")))
    seen = Observation(5, (Silhouette(np.full((8, 8), 255, np.uint8), 7, 9),))
    record = decode_record(encode_record(5, compact_fields(seen, rig.select(["право"]))[0]))
    assert expanded_fields(record, rig[0], rig.names) is None
    found = observation_from(decode_record(encode_record(5, expanded_fields(record, rig[1], rig.names))), rig)
    assert found.silhouettes[0] is None and found.silhouettes[1].left == 7
