"""A camera on a robot that drives and turns before somebody who stands still."""

import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kinegraph
from camera_sync.sync.synchronizer import frame_sets
from foreign_bags import PERIOD, START, STORE, described, header, image, make, write_bag
from kinegraph.demo import filming
from kinegraph_core.body.keypoints import KEYPOINTS
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.config import SourceConfig
from kinegraph_core.frames import Observation, People, PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.bag_reading import read_skeleton_frames
from kinegraph_ros.messages.conversion import encode_estimate
from kinegraph_ros.messages.people import PeopleReader, estimates_fields, observations_fields, observations_from
from kinegraph_ros.records import decode_record, encode_record
from kinegraph_ros.sources import open_source
from staged_scene import BODY, standing

FRAMES = 60
# In the robot's frame.
HEAD = Camera.looking_at("head", (0.2, 0, 1.2), (3, 0, 0.9), size=(480, 360), focal=400)


def base_at(frame):
    """The robot drives a metre closer and 50 degrees round the origin, and looks from side to side."""
    share = frame / FRAMES
    bearing = np.radians(50 * share - 25)
    turn = Rotation.from_rotvec((0, 0, bearing + np.pi + 0.25 * np.sin(2 * np.pi * share)))
    return (4 - share) * np.array([np.cos(bearing), np.sin(bearing), 0]), turn


def camera_at(frame):
    place, turn = base_at(frame)
    return HEAD.moved(HEAD.rotation @ turn.as_matrix().T, place + turn.apply(HEAD.position))


def odometry(frame, start=START):
    place, turn = base_at(frame)
    pose = make("geometry_msgs/Vector3", *place), make("geometry_msgs/Quaternion", *turn.as_quat())
    link = header(start + round(frame * PERIOD), "odom"), "base_link", make("geometry_msgs/Transform", *pose)
    return make("tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", *link)])


def written(folder, images, rig=None, where=odometry):
    """Odometry lies between the images' stamps, and is recorded late."""
    messages = list(described(rig := rig or Rig((HEAD,)), "base_link"))
    for frame, pixels in enumerate(images):
        at = START + frame * PERIOD
        messages += [(f"/rig/{name}/image_raw/compressed", at, image(at, pixels, "jpg")) for name in rig.names]
    messages += [("/tf", START + (n + 2) * PERIOD, where(n - 0.5)) for n in range(len(images) + 1)]
    return write_bag(folder / "bag", sorted(messages, key=lambda one: one[1]))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    pattern = np.random.default_rng(0).uniform(-1, 1, (64, 64, 3))
    person = [filming.Performer(BODY, standing()[None], filming.OUTFITS[0])]
    cameras = map(camera_at, range(FRAMES))
    images = [filming._with_people(filming._draw_room(one, 5.0, pattern), one, person, 0) for one in cameras]
    return written(tmp_path_factory.mktemp("robot"), images)


def test_each_frame_set_of_a_bag_has_the_camera_of_its_stamp(bag):
    cameras = [frames.camera for frames in frame_sets(open_source(SourceConfig(bag)))]
    expected = np.array([camera_at(frame).project(np.ones(3)) for frame in range(FRAMES)])
    assert np.array([camera.project(np.ones(3)) for camera in cameras]) == pytest.approx(expected, abs=0.5)


def test_a_standing_person_stays_in_place(bag, model_file, tmp_path):
    result = kinegraph.track(bag, tmp_path)
    assert np.isfinite(result.confidence).mean() > 0.9
    assert np.nanmax(np.linalg.norm(result.joints["pelvis"] - standing()[:3], axis=1)) < 0.15


@pytest.mark.live
def test_a_standing_person_stays_in_place_in_the_live_graph(bag, model_file, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from watched_graph import PATIENCE, RUN, watched_graph

    with watched_graph([*RUN, bag, "--record", tmp_path / "result"], tmp_path) as graph:
        assert graph.process.wait(PATIENCE) == 0
    frames = read_skeleton_frames(tmp_path / "result")[0]
    pelvis = np.array([joint_positions(frame.body, frame.pose)[0] for frame in frames])
    assert len(frames) > FRAMES / 4 and np.linalg.norm(pelvis - standing()[:3], axis=1).max() < 0.15


def test_a_parked_robots_camera_stands_still(tmp_path):
    parked = written(tmp_path, [np.zeros((360, 480, 3), np.uint8)] * 5, where=lambda _: odometry(0))
    assert open_source(SourceConfig(parked)).camera_path is None


def test_several_cameras_that_move_get_a_warning(tmp_path, caplog):
    rig = Rig((HEAD, replace(HEAD.moved(HEAD.rotation, HEAD.position + 0.2), name="other")))
    take = open_source(SourceConfig(written(tmp_path, [np.zeros((360, 480, 3), np.uint8)] * 5, rig)))
    assert take.camera_path is None and "warning: Camera 'head' moves in TF" in caplog.text


def test_the_records_carry_the_camera_and_the_landmarks():
    camera, rig, points = camera_at(9), Rig((HEAD,)), np.arange(3.0 * KEYPOINTS).reshape(-1, 3)
    seen = Observation(5, (None,), keypoints=(np.ones((KEYPOINTS, 3)),), camera=camera, landmarks=points)
    heard = observations_from(decode_record(encode_record(5, observations_fields(People.of(5, seen), rig))), rig).main
    assert heard.landmarks == pytest.approx(points) and heard.camera.packed == pytest.approx(camera.packed)
    people = tuple(PoseEstimate(5, standing(), BODY, 1.0, camera=camera, person=person) for person in (1, 2))
    record = decode_record(encode_record(5, estimates_fields(People(5, people))))
    estimates = PeopleReader().estimates(record, encode_estimate(people[0], "world")[0], None, "world")
    assert [one.camera.position for one in estimates.entries] == [pytest.approx(camera.position)] * 2


@pytest.mark.live
def test_a_live_camera_on_a_topic_follows_tf_that_lags(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from sensor_msgs.msg import CameraInfo, CompressedImage, PointCloud2

    from kinegraph_ros.messages.conversion import camera_from
    from kinegraph_ros.tf.transforms import tf_message_type
    from kinegraph_ros.transport import qos
    from watched_graph import RUN, watched_graph

    (tmp_path / "rig.toml").write_text('world_frame = "odom"\n[[camera]]\ntopic = "/rig/head/image_raw"\n')
    with watched_graph([*RUN, tmp_path / "rig.toml"], tmp_path) as graph:

        def sender(kind, topic, profile):
            publisher = graph.node.create_publisher(kind, topic, profile)
            return lambda message: publisher.publish(bytes(STORE.serialize_cdr(message, message.__msgtype__)))

        for kind, (topic, _, message) in zip(
            (CameraInfo, tf_message_type()), described(Rig((HEAD,)), "base_link"), strict=True
        ):
            sender(kind, topic, qos.LATCHED)(message)
        images, tf = sender(CompressedImage, "/rig/head/image_raw/compressed", 5), sender(tf_message_type(), "/tf", 50)
        heard, start, frame, black = [], time.time_ns(), 0, np.zeros((360, 480, 3), np.uint8)
        graph.node.create_subscription(PointCloud2, "/kinegraph/frame_set", heard.append, qos.FRAMES, raw=True)

        def drive():
            nonlocal frame
            frame = max((time.time_ns() - start) // PERIOD, frame)
            images(image(start + frame * PERIOD, black, "jpg"))
            time.sleep(0.02)
            tf(odometry(frame, start))
            return len(heard) > 30

        graph.wait_for(drive)
    records = [record for record in map(decode_record, heard) if "camera" in record]
    errors = [camera_from(one, HEAD).position - camera_at((one.stamp - start) / PERIOD).position for one in records]
    # The pose of the frame before is 4 cm off, or more.
    assert len(records) > 25 and np.median(np.linalg.norm(errors, axis=1)) < 0.002
