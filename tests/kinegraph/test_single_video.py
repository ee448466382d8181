"""`lookup` on one video, with no calibration and no background, offline and in the live graph."""

import os
import subprocess
import sys

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from kinegraph.cli import main
from kinegraph.demo.filming import film_take
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import placed
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera, Rig

pytestmark = pytest.mark.live

FPS, BEFORE, PRESENT = 15, 6, 30
DOMAIN = os.environ.get("ROS_DOMAIN_ID") or str(60 + os.getpid() % 40)


@pytest.fixture(scope="module")
def options(tmp_path_factory, filmed_take, bvh_library):
    """An empty room, then a dancer who crosses it from left to right until the video ends."""
    folder = tmp_path_factory.mktemp("single")
    path = np.column_stack([np.zeros(PRESENT), np.linspace(-1.2, 1.2, PRESENT)])
    poses = np.vstack([np.full((BEFORE, POSE_SIZE), np.nan), placed(filmed_take.poses[: 2 * PRESENT : 2], path, 1.0)])
    film_take(folder / "take", Rig((Camera.guess("clip", (320, 300)),)), STANDARD_BODY, poses, FPS)
    return [
        str((folder / "take/clip.mp4").rename(folder / "clip.mp4")),
        "--method",
        "lookup",
        "--motions",
        str(bvh_library[0]),
    ]


def test_track_needs_only_the_video(options, tmp_path):
    assert main(["track", *options, "--out", str(tmp_path)]) == 0
    across = np.genfromtxt(tmp_path / "joints.csv", delimiter=",", names=True)["pelvis_y"]
    assert len(across) == BEFORE + PRESENT and np.isnan(across[0])
    assert np.abs(across[BEFORE:] - np.linspace(-1.2, 1.2, PRESENT)).mean() < 0.2


def test_live_estimates_come_late_under_their_own_stamps_up_to_the_last(options, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    command = [sys.executable, "-m", "kinegraph", "run", *options, "--viewer", "none", "--record", tmp_path / "bag"]
    environment = {**os.environ, "ROS_DOMAIN_ID": DOMAIN, "ROS_LOG_DIR": str(tmp_path / "log")}
    subprocess.run(command, env=environment, check=True, timeout=300)
    heard = {"frame_set": {}, "pose_estimate": {}, "joint_states": {}}
    with AnyReader([tmp_path / "bag"]) as bag:
        for connection, time, data in bag.messages():
            if (topic := connection.topic.removeprefix("/kinegraph/")) in heard:
                stamp = bag.deserialize(data, connection.msgtype).header.stamp
                heard[topic][stamp.sec * NANOSECONDS + stamp.nanosec] = time
    frames, estimates, figures = heard.values()
    assert list(estimates) == list(frames)[BEFORE:]
    assert estimates.keys() <= figures.keys()
    assert min(time - stamp for stamp, time in estimates.items()) > 0.3 * NANOSECONDS
