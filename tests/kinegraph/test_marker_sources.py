"""Labelled 3D markers in place of cameras, through `track` and the real graph."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from kinegraph.cli import main
from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.formats.video import probe_video
from kinegraph_ros.bag_reading import read_skeleton_frames
from kinegraph_ros.messages.markers import decode_cloud
from marker_files import trc_text, y_up
from pose_estimator.markers.marker_set import load_marker_set

pytestmark = pytest.mark.live

FPS, FRAMES, HIDDEN = 30, 30, slice(10, 15)
DOMAIN = int(os.environ.get("ROS_DOMAIN_ID") or 60 + os.getpid() % 40)
# Seconds; enough to compile every kernel on a busy machine.
PATIENCE = 240
SET = load_marker_set(None)
POSES = dancer_poses()[60 : 60 + FRAMES]
HAND = SET.names.index("left_hand")


@pytest.fixture
def points():
    points = SET.positions(DANCER, POSES)
    points[HIDDEN, HAND] = np.nan
    return points


@pytest.fixture
def trc(tmp_path, points):
    (tmp_path / "take.trc").write_text(trc_text([f"a:{name}" for name in SET.names], 1000 * y_up(points), fps=FPS))
    return tmp_path / "take.trc"


@contextmanager
def running(tmp_path, *options):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    command = [sys.executable, "-m", "kinegraph", "run", "--viewer", "none", *map(str, options)]
    environment = {**os.environ, "ROS_DOMAIN_ID": str(DOMAIN), "ROS_LOG_DIR": str(tmp_path / "log")}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as graph:
        try:
            yield graph
        finally:
            graph.terminate()


def test_track_writes_the_markers_and_a_preview_of_the_3d_view(tmp_path, trc, points, bvh_library):
    assert main(["track", str(trc), "--motions", str(bvh_library[0]), "--out", str(tmp_path), "--preview"]) == 0
    table = np.genfromtxt(tmp_path / "markers.csv", delimiter=",", skip_header=1)
    np.testing.assert_allclose(table[:, 0], np.arange(FRAMES) / FPS, atol=1e-5)
    written = table[:, 1:].reshape(FRAMES, -1, 4)
    np.testing.assert_allclose(written[..., :3], points, atol=1e-4)
    np.testing.assert_equal(written[..., 3], 2 * np.isfinite(points[..., 0]))
    assert probe_video(tmp_path / "preview.mp4").size == (540, 640)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["TRC", "--method", "fusion"], "needs cameras"),
        (["TRC", "--cameras", "a"], "has no cameras"),
        (["TRC", "--keypoints"], "no images"),
        (["TAKE", "--marker-set", "boxing"], "Leave out --marker-set"),
        (["TAKE", "--method", "features", "--performer", "a.toml"], "Leave out --performer"),
        (["topic:/mocap"], "needs the live graph"),
        (["missing.c3d"], "Cannot read the marker file"),
    ],
)
def test_options_that_do_not_suit_the_source_get_one_line(tmp_path, trc, filmed_take, capsys, arguments, cause):
    words = [{"TRC": str(trc), "TAKE": str(filmed_take.folder)}.get(word, word) for word in arguments]
    assert main(["track", *words, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()


def test_a_file_is_played_and_its_markers_recorded(tmp_path, trc, points, bvh_library):
    with running(tmp_path, trc, "--motions", bvh_library[0], "--record", tmp_path / "bag") as graph:
        assert graph.wait(PATIENCE) == 0, graph.stderr.read()
    topics = defaultdict(list)
    with AnyReader([tmp_path / "bag"]) as bag:
        for connection, _, data in bag.messages():
            topics[connection.topic].append(data)
        (names,) = (bag.deserialize(data, "std_msgs/msg/String").data for data in topics["/kinegraph/marker_names"])
    assert tuple(json.loads(names)) == SET.names
    clouds = [decode_cloud(data)[0] for data in topics["/kinegraph/markers"]]
    assert {len(cloud) for cloud in clouds} == {7, 8}
    np.testing.assert_allclose(clouds[-1], points[-1], atol=1e-4)
    last = read_skeleton_frames(tmp_path / "bag")[0][-1]
    misses = joint_positions(last.body, last.pose) - joint_positions(DANCER, POSES[-1])
    assert np.linalg.norm(misses, axis=1).mean() < 0.06


def test_a_take_without_markers_ends_the_graph_with_one_line(tmp_path, filmed_take, bvh_library):
    with running(tmp_path, filmed_take.folder, "--method", "markers", "--motions", bvh_library[0]) as graph:
        said = graph.communicate(timeout=PATIENCE)[1]
    lines = [line for line in said.splitlines() if "Lost" not in line]
    assert graph.returncode == 2 and len(lines) == 1 and "8 markers" in lines[0], said


def test_a_topic_is_followed_and_drawn_until_ctrl_c(tmp_path, points, bvh_library):
    rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")
    from rclpy.executors import SingleThreadedExecutor
    from visualization_msgs.msg import Marker, MarkerArray

    def message(count):
        """Goes to and fro through the poses, on a clock of its own."""
        markers = []
        for name, point in zip(SET.names, points[abs(count % 40 - 20)].tolist(), strict=True):
            marker = Marker(ns="mocap", text=f"a:{name}", action=Marker.DELETE if np.isnan(point[0]) else Marker.ADD)
            marker.header.stamp.sec, marker.header.stamp.nanosec = divmod(time.monotonic_ns(), 10**9)
            marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = np.nan_to_num(point).tolist()
            markers.append(marker)
        return MarkerArray(markers=markers)

    context, drawn = rclpy.Context(), []
    rclpy.init(context=context, domain_id=DOMAIN, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("mocap", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    publisher, counter = node.create_publisher(MarkerArray, "/mocap/markers", 10), iter(range(10**6))
    node.create_timer(1 / FPS, lambda: publisher.publish(message(next(counter))))
    node.create_subscription(
        MarkerArray, "/kinegraph/scene", lambda scene: drawn.extend(m for m in scene.markers if m.ns == "markers"), 100
    )
    try:
        with running(tmp_path, "topic:/mocap/markers", "--motions", bvh_library[0]) as graph:
            deadline = time.monotonic() + PATIENCE
            while len(drawn) < 45 and graph.poll() is None and time.monotonic() < deadline:
                executor.spin_once(0.1)
            graph.send_signal(signal.SIGINT)
            assert graph.wait(PATIENCE) == 130, graph.stderr.read()
    finally:
        node.destroy_node()
        context.shutdown()
    assert {len(spheres.points) for spheres in drawn} == {7, 8}
    assert abs(drawn[-1].header.stamp.sec - time.time()) < 60
    for spheres in drawn:
        shoulder = spheres.points[0]
        assert np.linalg.norm(points[:, 0] - (shoulder.x, shoulder.y, shoulder.z), axis=1).min() < 1e-4
