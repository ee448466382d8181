"""Drivers of raw 720p images in processes of their own. Run as a script, this file is one."""

import os
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image

from camera_sync.sources.live_cameras import open_cameras
from camera_sync.sources.resolving import resolve_rig
from kinegraph_core.formats.rig_file import Feed
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from kinegraph_ros.transport.environment import driver_profile

pytestmark = pytest.mark.live

K, FPS = np.array([900.0, 0, 630, 0, 910, 350, 0, 0, 1]), 15


def drive(name):
    rclpy.init()
    node = rclpy.create_node(name)
    images = node.create_publisher(Image, f"/{name}/image_raw", 5 if "reliable" in name else qos_profile_sensor_data)
    infos = node.create_publisher(CameraInfo, f"/{name}/camera_info", 5)
    image, info = Image(width=1280, height=720, step=3 * 1280, encoding="rgb8"), CameraInfo(width=1280, height=720, k=K)
    image.data.frombytes(bytes(3 * 1280 * 720))
    info.header.frame_id = "eye"
    while True:
        image.header.stamp = node.get_clock().now().to_msg()
        images.publish(image)
        infos.publish(info)
        time.sleep(1 / FPS)


@contextmanager
def driver(name, export="export A=b"):
    stock = {key: value for key, value in os.environ.items() if not key.endswith("PROFILES_FILE")}
    variable, _, value = shlex.split(export)[1].partition("=")
    environment = {**stock, variable: value, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    with subprocess.Popen([sys.executable, __file__, name], env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield Feed(name, topic=f"/{name}/image_raw")
        finally:
            process.send_signal(2)


def test_lost_images_are_explained_and_the_offered_profile_ends_the_loss(capfd):
    exports = {"stock": (), "stock_reliable": (), "cured": (driver_profile(),), "cured_reliable": (driver_profile(),)}
    with ExitStack() as stack:
        feeds = [stack.enter_context(driver(name, *export)) for name, export in exports.items()]
        queue, poll = stack.enter_context(open_cameras(feeds))
        stamps, said, deadline = [[] for _ in feeds], "", time.monotonic() + 30
        while min(map(len, stamps[2:])) < 7 * FPS and time.monotonic() < deadline:
            for frame in poll():
                stamps[frame.camera].append(frame.stamp)
                # A reader that stalls loses images too, which is not the driver's fault.
                if frame.camera == 2 and len(stamps[2]) == FPS:
                    time.sleep(1.2)
            said += "".join(f"{one}\n" for one in queue.problems if one and one not in said)
    said += capfd.readouterr().err
    warned = [line for line in said.splitlines() if "shared memory" in line]
    assert any("/stock/" in line and driver_profile() in line for line in warned)
    # A reliable driver sends again what was lost, and may or may not keep up.
    assert any("/stock_reliable/" in line for line in warned) or len(stamps[1]) > 0.8 * len(stamps[3])
    assert not any("/cured" in line for line in warned)
    for own in stamps[2:]:
        steps = np.diff(own[-4 * FPS :])
        assert len(own) >= 7 * FPS and np.mean(steps > 1.8 * np.median(steps)) < 0.05


def test_a_lone_camera_without_tf_is_guessed_with_its_intrinsics(tmp_path):
    with driver("lone") as feed:
        (rig := tmp_path / "rig.toml").write_text(f'[[camera]]\ntopic = "{feed.topic}"')
        (camera,) = open_take(resolve_rig(Settings(rig).source_config)[0]).rig
    assert camera.guessed and camera.matrix.ravel() == pytest.approx(K)
    assert camera.rotation == pytest.approx(Camera.guess("", camera.size).rotation)


if __name__ == "__main__":
    drive(sys.argv[1])
