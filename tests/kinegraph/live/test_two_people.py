"""Two generated people through the whole live graph, as its bag shows them."""

import subprocess
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import MultiDOFJointState

from kinegraph_core.formats.calibration.anipose import write_calibration
from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_ros.bag_reading import read_people, read_skeleton_frames
from kinegraph_ros.messages.images import decode_array
from kinegraph_ros.tf.frame_tree import read_transforms
from staged_scene import Stage, standing
from watched_graph import PATIENCE, RUN

pytestmark = pytest.mark.live

PLACES = np.array([(0.3, 0.7), (-0.3, -0.7)])
# A low rate, which a busy machine can keep up with.
FPS, FRAMES = 8, 80


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    stage, take, bag = Stage(4, (320, 240)), tmp_path_factory.mktemp("take"), tmp_path_factory.mktemp("out") / "bag"
    (take / "background").mkdir()
    images = stage.images(*(standing(*place) for place in PLACES))
    for folder, views, count in ((take / "background", stage.rooms, 5), (take, images, FRAMES)):
        for camera, image in zip(stage.rig, views, strict=True):
            with VideoWriter(folder / f"{camera.name}.mp4", camera.size, FPS) as writer:
                for _ in range(count):
                    writer.write(image)
    write_calibration(take / "calibration.toml", stage.rig)
    command = [*RUN, take, "--people", "all", "--no-keypoints", "--rep155", "--record", bag]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert result.returncode == 0, result.stderr
    topics = defaultdict(list)
    for message in read_messages(bag):
        topics[message.topic.removeprefix("/kinegraph/")].append(message.data)
    last = [one for one in read_people(bag) if one.entries][-1]
    return SimpleNamespace(bag=bag, topics=topics, places={one.person: one.pose[:2] for one in last.entries})


def test_the_bag_holds_both_people_and_the_main_one_for_old_readers(played):
    assert sorted(played.places) == [1, 2]
    assert np.allclose(sorted(map(tuple, played.places.values()), reverse=True), PLACES, atol=0.1)
    frames, stamps = read_skeleton_frames(played.bag)
    assert [one.stamp for one in read_people(played.bag)] == stamps
    assert {frame.person for frame in frames} == {1}


@pytest.mark.parametrize("person", [1, 2])
def test_each_person_has_topics_and_frames(played, person):
    prefix = f"people/person_{person}/"
    leaves = {topic.removeprefix(prefix) for topic in played.topics if topic.startswith(prefix)}
    assert leaves == {"body", "joints", "left_wrist", "right_wrist", "head", "joint_states", "robot_description"}
    assert f'<link name="person_{person}/pelvis">'.encode() in played.topics[prefix + "robot_description"][-1]
    pelvis = deserialize_message(played.topics[prefix + "body"][-1], MultiDOFJointState).transforms[0].translation
    assert np.allclose((pelvis.x, pelvis.y), played.places[person], atol=0.05)
    links = {(link.parent, link.child) for data in played.topics["/tf"] for link in read_transforms(data)}
    assert {("world", "pelvis"), ("world", f"person_{person}/pelvis")} <= links


def test_rep155_has_a_body_for_each(played):
    def bodies(data):
        return [link for link in read_transforms(data) if link.child.startswith("body_")]

    assert len({link.child for data in played.topics["/tf"][-20:] for link in bodies(data)}) == 2
    assert sum(topic.startswith("/humans/bodies/") and topic.endswith("/urdf") for topic in played.topics) >= 2


def test_the_silhouette_shows_both(played):
    stage = Stage(4, (320, 240))
    mask = decode_array(played.topics["cam0/silhouette"][-1], "mono8")
    for x, y in np.rint(stage.rig[0].project(np.column_stack([PLACES, (1.2, 1.2)]))).astype(int):
        assert mask[y, x] == 255


def test_diagnostics_name_them(played):
    reports = [
        one for data in played.topics["/diagnostics"] for one in deserialize_message(data, DiagnosticArray).status
    ]
    values = [{pair.key: pair.value for pair in one.values} for one in reports if one.name.endswith("pose_estimator")]
    assert (values[-1]["main_person"], values[-1]["reported_ids"], values[-1]["followed_ids"]) == ("1", "1,2", "")
