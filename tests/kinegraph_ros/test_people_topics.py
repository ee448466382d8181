import time
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from visualization_msgs.msg import Marker

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.frames import NANOSECONDS, People, SkeletonFrame
from kinegraph_ros.names import TfFrames
from kinegraph_ros.publishers.people import PeoplePublisher
from staged_scene import BODY, standing
from viz.rviz.markers import SceneMarkers


def people(seconds, *ids):
    stamp = seconds * NANOSECONDS
    return People(stamp, tuple(SkeletonFrame(stamp, standing(n), BODY, 1.0, person=n) for n in ids), main_id=1)


def test_a_persons_topics_last_until_they_have_been_gone_a_minute(start_node):
    node = start_node()
    node.settings = replace(node.settings, people=2)
    publisher = PeoplePublisher(node)

    def topics_after(skeletons):
        publisher.publish(skeletons)
        deadline = time.monotonic() + 1.5
        while time.monotonic() < deadline:
            node.spin_once(0.1)
        return sum("/people/person_2/" in one.topic_name for one in node.publishers)

    assert [topics_after(one) for one in (people(1, 2), people(60), people(62))] == [7, 7, 0]


def test_the_scene_shows_each_person_once_and_drops_who_has_left():
    scene = SceneMarkers(ring_of_cameras(1), TfFrames(), labelled=True)
    markers = scene.everything(people(1, 1, 2)).markers
    assert [one.ns for one in markers if one.ns.endswith("skeleton")] == ["person_1/skeleton", "person_2/skeleton"]
    first, second = (one for one in markers if one.ns.endswith("/id"))
    assert (first.text, second.text) == ("1", "2") and first.color != second.color
    assert np.isclose(second.pose.position.x, 2)
    clearing, *rest = scene.everything(people(2, 2)).markers
    assert clearing.action == Marker.DELETEALL and not any(one.ns.startswith("person_1") for one in rest)
