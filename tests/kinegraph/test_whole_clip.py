"""The method `guided` on a clip whose camera pans with a dancer, offline and in the live graph."""

import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from kinegraph.cli import main
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.bag_reading import read_skeleton_frames
from marked_joints import marked, write_openpose
from viz.preview.video import TILE

pytestmark = pytest.mark.live

FPS, FRAMES, PAN = 30, 36, np.radians(14)
CAMERA = Camera.guess("clip", (320, 360))
DOMAIN = os.environ.get("ROS_DOMAIN_ID") or str(60 + os.getpid() % 40)


@pytest.fixture(scope="module")
def clip(tmp_path_factory, filmed_take, bvh_library):
    """The video shows a grey pattern and a green dot at each joint; the dancer is in the files of joints."""
    folder, poses = tmp_path_factory.mktemp("guided"), filmed_take.poses[:FRAMES]
    wall = cv2.resize(np.random.default_rng(0).integers(60, 200, (80, 100), np.uint8), (800, 640))
    flat, pixels = CAMERA.matrix.copy(), []
    flat[:2, 2] = 400, 320
    with VideoWriter(folder / "clip.mp4", CAMERA.size, FPS) as video:
        for n, turn in enumerate(Rotation.from_rotvec(np.linspace(0, PAN, FRAMES)[:, None] * (0, 1, 0)).as_matrix()):
            camera = replace(CAMERA, rotation=turn @ CAMERA.rotation, translation=turn @ CAMERA.translation)
            grey = cv2.warpPerspective(wall, CAMERA.matrix @ turn @ np.linalg.inv(flat), CAMERA.size)
            seen, image = marked(Rig((camera,)), STANDARD_BODY, poses[n]), np.dstack([grey] * 3)
            for pixel in np.rint(seen[0][: len(LIMB_JOINTS), :2]).astype(int).tolist():
                cv2.circle(image, pixel, 3, (0, 255, 0), cv2.FILLED)
            video.write(image)
            write_openpose(folder / f"pose/clip_json/clip_{n:012d}_keypoints.json", seen)
            pixels.append(seen[0][: len(LIMB_JOINTS), :2])
    options = [folder / "clip.mp4", "--method", "guided", "--keypoint-files", folder / "pose"]
    options = [*map(str, options), "--motions", str(bvh_library[0])]
    assert main(["track", *options, "--out", str(folder / "out"), "--preview"]) == 0
    table = np.genfromtxt(folder / "out/joints.csv", delimiter=",", names=True)
    joints = np.array([[table[f"{JOINT_NAMES[j]}_{axis}"] for axis in "xyz"] for j in LIMB_JOINTS]).transpose(2, 0, 1)
    return SimpleNamespace(folder=folder, options=options, poses=poses, pixels=pixels, joints=joints)


def test_track_follows_the_dancer_and_not_the_pan(clip):
    gaps = clip.joints - joint_positions(STANDARD_BODY, clip.poses)[:, LIMB_JOINTS]
    drift = gaps.mean(axis=1)
    assert np.linalg.norm(gaps - drift[:, None], axis=2).mean() < 0.06
    assert np.ptp(drift[:, 1]) < 0.15


def test_the_preview_draws_through_each_frames_camera(clip):
    for (_, image), pixels in zip(read_video(clip.folder / "out/preview.mp4"), clip.pixels, strict=True):
        blue, green, red = np.moveaxis(image[:, : TILE[0]].astype(int), -1, 0)
        bones, dots = np.argwhere(abs(blue - red) > 80), np.argwhere((green > blue + 120) & (green > red + 120))
        scale = np.ptp(dots[:, 0]) / np.ptp(pixels[:, 1])
        assert np.linalg.norm(bones[:, None] - dots[::8], axis=2).min(axis=0).mean() < 4 * scale


def test_the_live_graph_publishes_the_same_result_in_step_with_a_camera_that_pans(clip, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    command = [
        sys.executable,
        "-m",
        "kinegraph",
        "run",
        *clip.options,
        "--viewer",
        "none",
        "--record",
        tmp_path / "bag",
    ]
    environment = {**os.environ, "ROS_DOMAIN_ID": DOMAIN, "ROS_LOG_DIR": str(tmp_path / "log")}
    subprocess.run(command, env=environment, check=True, timeout=300)
    frames, stamps = read_skeleton_frames(tmp_path / "bag")
    assert [frame.stamp for frame in frames] == stamps
    live = np.array([joint_positions(frame.body, frame.pose)[list(LIMB_JOINTS)] for frame in frames])
    assert live == pytest.approx(clip.joints, abs=1e-3)
    with AnyReader([tmp_path / "bag"]) as bag:
        counts = {connection.topic.removeprefix("/kinegraph/"): connection.msgcount for connection in bag.connections}
        trees = [bag.deserialize(data, own.msgtype) for own, _, data in bag.messages() if own.topic == "/tf"]
    assert [counts.get(topic, 0) for topic in ("pose_estimate", "joint_states", "/tf_static")] == [FRAMES, FRAMES, 0]
    turns = [
        one.transform.rotation for m in trees for one in m.transforms if one.child_frame_id == "clip_optical_frame"
    ]
    first, *_, last = (Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]) for turn in turns)
    assert (last * first.inv()).magnitude() == pytest.approx(PAN, rel=0.15)
