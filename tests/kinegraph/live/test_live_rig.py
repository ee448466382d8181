"""One graph, in real processes, on cameras that another process publishes."""

import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

pytest.importorskip("rclpy", reason="needs ROS 2")

import foreign_cameras
from camera_sync.sources.discovery import discover_rig
from camera_sync.sources.probing import probe_cameras
from kinegraph.cli import main
from kinegraph.cli.doctor.source import check_source
from kinegraph.live.graph import describe_graph
from kinegraph.live.ros_config import RosConfig
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import read_rig_file
from kinegraph_core.settings import Settings
from kinegraph_ros.bag_reading import read_skeleton_frames
from kinegraph_ros.node.client_node import client_node
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport.environment import node_environment
from kinegraph_ros.transport.qos import LATCHED

pytestmark = pytest.mark.live

DOMAIN = os.environ.get("ROS_DOMAIN_ID") or str(20 + os.getpid() % 20)
# Seconds; enough to compile every kernel on a busy machine.
PATIENCE = 240


@pytest.fixture(scope="module")
def drivers(filmed_take, tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("rig"), filmed_take.rig.names
    (folder / "rig.toml").write_text(foreign_cameras.RIG_FILE.format(*names))
    command = [sys.executable, foreign_cameras.__file__, filmed_take.folder, *names]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", DOMAIN)
        patch.setenv("ROS_LOG_DIR", str(folder / "log"))
        environment = {**os.environ, **node_environment(1 << 20)}
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:

            def tell(word):
                os.write(process.stdin.fileno(), f"{word}\n".encode())
                return int(process.stdout.readline())

            assert process.stdout.readline() == b"ready\n"
            yield SimpleNamespace(folder=folder, rig=folder / "rig.toml", tell=tell)


@pytest.fixture(scope="module")
def played(drivers, bvh_library):
    bag, log = drivers.folder / "bag", drivers.folder / "stderr"
    options = [drivers.rig, "--motions", bvh_library[0], "--viewer", "none", "--record", bag]
    with log.open("w") as stderr:
        graph = subprocess.Popen([sys.executable, "-m", "kinegraph", "run", *options], stderr=stderr)

    def wait_for(text):
        deadline = time.monotonic() + PATIENCE
        while text not in log.read_text():
            assert graph.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)

    try:
        wait_for("step in")
        start = drivers.tell("play")
        time.sleep(3 * foreign_cameras.SLOW_MOTION + 0.1)
        muted = drivers.tell("mute")
        wait_for("'cam2' is missing")
        status_while_muted = main(["background", "--delay", "0"])
        unmuted = drivers.tell("unmute")
        wait_for("'cam2' has joined")
        stored = drivers.folder / "rig-background" / "cam2.png"
        stored.unlink()
        statuses = status_while_muted, main(["background", "--delay", "0"]), stored.exists()
    finally:
        graph.send_signal(signal.SIGINT)
        graph.wait()
    assert graph.returncode == 130 and "Traceback" not in log.read_text(), log.read_text()
    topics = {"/kinegraph/frame_set": [], "/tf_static": [], "/diagnostics": []}
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages([one for one in reader.connections if one.topic in topics]):
            topics[connection.topic].append(reader.deserialize(data, connection.msgtype))
    headers = [message.header for message in topics["/kinegraph/frame_set"]]
    stamps = np.array([header.stamp.sec * 10**9 + header.stamp.nanosec for header in headers])
    return SimpleNamespace(
        bag=bag, topics=topics, stamps=stamps, start=start, muted=(muted, unmuted), statuses=statuses
    )


def test_the_dancer_is_tracked_in_the_world_of_tf(played, filmed_take):
    errors = {}
    for frame in read_skeleton_frames(played.bag)[0]:
        index = round((frame.stamp + played.stamps[0] - played.start) * filmed_take.fps / 1e9)
        index //= foreign_cameras.SLOW_MOTION
        if 0 <= index < len(filmed_take.poses) and not frame.bridged:
            truth = joint_positions(filmed_take.body, filmed_take.poses[index])
            errors[index] = np.linalg.norm(joint_positions(frame.body, frame.pose) - truth, axis=-1).mean()
    assert len(errors) > len(filmed_take.poses) / 2
    assert np.median(list(errors.values())) < 0.05


def test_a_silent_camera_is_reported_and_stalls_nothing(played):
    muted, unmuted = played.muted
    assert np.sum((played.stamps > muted) & (played.stamps < unmuted)) > 20 * (unmuted - muted) / 1e9
    assert "no images from cam2" in {one.message for array in played.topics["/diagnostics"] for one in array.status}


def test_the_service_captures_the_background_and_says_if_it_could_not(played):
    assert played.statuses == (2, 0, True)


def test_no_frame_gets_a_second_parent(played):
    links = {
        (one.header.frame_id, one.child_frame_id) for array in played.topics["/tf_static"] for one in array.transforms
    }
    assert {("map", "world"), ("link0", "cam0_optical_frame"), ("world", "cam1_optical_frame")} <= links
    assert len({child for _, child in links}) == len(links)


def test_probing_tells_how_each_topic_is_sent(drivers):
    probes = probe_cameras(read_rig_file(drivers.rig), 0.4)
    assert [probe.size for probe in probes] == [(320, 240)] * 3
    assert [probes[0].encoding, probes[2].encoding] == ["rgb8, reliable", "yuv422_yuy2, best effort"]


def test_a_world_frame_that_tf_lacks_is_named(drivers):
    (path := drivers.folder / "lost.toml").write_text(drivers.rig.read_text().replace('world_frame = "map"', ""))
    with client_node("The test") as node:
        for patience in (0.5, 1, 2, 4, 8):
            with pytest.raises(KinegraphError) as caught:
                discover_rig(node, read_rig_file(path), patience)
            if "hangs from 'map'" in str(caught.value):
                break
    assert "hangs from 'map', and nothing leads to 'world'" in str(caught.value)


def test_the_calibration_is_heard_under_the_graphs_remapping(drivers):
    text = drivers.rig.read_text().replace("/first/", "/one/").replace("/second/", "/two/")
    (path := drivers.folder / "remapped.toml").write_text(text)
    rules = ("camera_sync:/one/image_raw:=/first/image_raw", "/two/camera_info:=/second/camera_info")
    source = describe_graph(Settings(path), ros_config=RosConfig(remaps=rules))[0]
    assert any(word.startswith("calibration:=") for word in source.command)


def test_a_world_that_tf_has_already_is_refused_only_where_poses_would_be_in_it(drivers):
    with client_node("The test") as node:
        link = foreign_cameras.transforms(("world", "robot", np.eye(4)))
        node.create_publisher(tf_message_type(), "/tf_static", LATCHED).publish(link)
        source = describe_graph(Settings(drivers.rig), ros_config=RosConfig("lab"))[0]
    assert 'world_frame:="lab/world"' in source.command
    with pytest.raises(KinegraphError, match="'gantry' already"):
        describe_graph(Settings(drivers.rig), ros_config=RosConfig(world_frame="gantry"))


def test_doctor_takes_the_calibration_from_the_topics(drivers):
    sections = dict(check_source(Settings(drivers.rig).source_config))
    assert "Source" not in sections and len(sections["Synchronization"]) == 3
