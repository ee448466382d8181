"""Tracking from keypoints alone: the videos show an empty room."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from kinegraph.cli import main
from kinegraph.demo.filming import film_take
from kinegraph.launch_arguments import parse_launch_arguments
from kinegraph_core.body.keypoints import SIDE_SWAPS
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from kinegraph_ros.bag_reading import read_skeleton_frames
from marked_joints import in_layout, marked, write_openpose
from staged_scene import BODY, standing

pytestmark = pytest.mark.live

FPS, FRAMES, GAP = 15, 36, range(16, 22)
DOMAIN = int(os.environ.get("ROS_DOMAIN_ID") or 60 + os.getpid() % 40)


@pytest.fixture(scope="module")
def scene(tmp_path_factory, filmed_take):
    """The folder, the true limb joints, and everybody's keypoints by frame and camera: noisy, and often swapped."""
    folder, rig, rng = tmp_path_factory.mktemp("keypoints"), filmed_take.rig, np.random.default_rng(0)
    poses = filmed_take.poses[::2][:FRAMES]
    film_take(folder, rig, filmed_take.body, np.full_like(poses, np.nan), FPS)
    bystander, people = marked(rig, BODY, standing(-1.4, 1.2)), []
    for frame, pose in enumerate(poses):
        views = [view + rng.normal(0, (0.5, 0.5, 0), view.shape) for view in marked(rig, filmed_take.body, pose)]
        views[frame % 3] = views[frame % 3][SIDE_SWAPS[frame % 4]]
        people.append([[] if frame in GAP else list(pair) for pair in zip(bystander, views, strict=True)])
        for name, detections in zip(rig.names, people[-1], strict=True):
            write_openpose(folder / f"pose/{name}_json/{name}_{frame:012d}_keypoints.json", detections)
    return folder, joint_positions(filmed_take.body, poses)[:, LIMB_JOINTS], people


def test_track_starts_and_recovers_from_files(scene, bvh_library, tmp_path):
    folder, truth, _ = scene
    options = ["--keypoint-files", folder / "pose", "--motions", bvh_library[0], "--out", tmp_path]
    assert main(["track", *map(str, [folder, *options])]) == 0
    table = np.genfromtxt(tmp_path / "joints.csv", delimiter=",", names=True)
    joints = np.array([[table[f"{JOINT_NAMES[j]}_{axis}"] for axis in "xyz"] for j in LIMB_JOINTS]).transpose(2, 0, 1)
    errors = np.delete(np.linalg.norm(joints - truth, axis=2).mean(axis=1), GAP)
    assert errors.mean() < 0.03 and errors.max() < 0.06


@pytest.mark.parametrize("source", ["files", "topic"])
def test_the_live_graph_follows_them(scene, bvh_library, filmed_take, tmp_path, source):
    rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")
    from rclpy.executors import SingleThreadedExecutor
    from sensor_msgs.msg import CameraInfo, PointCloud2, PointField

    folder, truth, people = scene
    context, stamps = rclpy.Context(), []
    rclpy.init(context=context, domain_id=DOMAIN, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("detector", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    publishers = [node.create_publisher(PointCloud2, f"/joints/{name}", 10) for name in filmed_take.rig.names]
    fields = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate(("x", "y", "confidence"))]

    def answer(info):
        stamps.append(info.header.stamp.sec * 10**9 + info.header.stamp.nanosec)
        for publisher, detections in zip(publishers, people[round((stamps[-1] - stamps[0]) * FPS / 1e9)], strict=True):
            data = np.array([in_layout(person, "coco_17") for person in detections], np.float32).tobytes()
            size = {"height": len(detections), "width": 17, "point_step": 12, "row_step": 12 * 17}
            publisher.publish(PointCloud2(header=info.header, fields=fields, data=data, **size))

    node.create_subscription(CameraInfo, "/kinegraph/cam0/camera_info", answer, 10)
    options = [f"--keypoint-{source}", folder / "pose" if source == "files" else "/joints/{camera}"]
    options += ["--motions", bvh_library[0], "--viewer", "none", "--record", tmp_path / "bag"]
    environment = {**os.environ, "ROS_DOMAIN_ID": str(DOMAIN), "ROS_LOG_DIR": str(tmp_path)}
    graph = subprocess.Popen([sys.executable, "-m", "kinegraph", "run", folder, *options], env=environment)
    try:
        deadline = time.monotonic() + 240
        while graph.poll() is None and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.05)
    finally:
        graph.terminate()
        graph.wait()
        context.try_shutdown()
    assert graph.returncode == 0
    seen = [frame for frame in read_skeleton_frames(tmp_path / "bag")[0] if not frame.bridged]
    rows = [round(frame.stamp * FPS / 1e9) for frame in seen]
    joints = np.array([joint_positions(frame.body, frame.pose)[LIMB_JOINTS] for frame in seen])
    assert len(seen) > FRAMES / 2
    assert np.median(np.linalg.norm(joints - truth[rows], axis=2).mean(axis=1)) < 0.04


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--keypoint-topic", "{camera}/joints"], "needs the live graph"),
        (["--keypoint-files", "nowhere"], "Cannot read nowhere"),
        (["--keypoint-files", "a", "--keypoint-model", "b"], "not allowed with"),
        (["--keypoint-files", "a", "--method", "features"], "uses no keypoints"),
        (["--keypoint-layout", "coco_17"], "describes files or topics"),
    ],
)
def test_a_mistake_gets_one_line(scene, bvh_library, tmp_path, capsys, options, cause):
    assert main(["track", str(scene[0]), "--motions", str(bvh_library[0]), "--out", str(tmp_path), *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_launch_files_take_the_options():
    assert parse_launch_arguments({"source": "take", "keypoints": "true"})[0].keypoints is True
    assert parse_launch_arguments({"source": "take", "keypoints": "false"})[0].keypoints is False
    assert parse_launch_arguments({"source": "take", "keypoint_topic": "{camera}/j"})[0].keypoint_topic == "{camera}/j"
