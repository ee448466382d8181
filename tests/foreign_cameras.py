"""Another party's camera drivers: `python foreign_cameras.py TAKE A B C` publishes three cameras of a take.

The first is raw and reliable, the second JPEG, the third best-effort YUYV with padded rows and on its side. Each has
CameraInfo, and hangs in TF from `map`, by way of a gantry that is on /tf. They show the empty scene. A line on the
standard input plays the take once, and is answered with the stamp of its first frame; `mute` silences the third camera,
and `unmute` ends that.
"""

import array
import select
import sys
import time
from itertools import count, islice
from pathlib import Path

import cv2
import numpy as np
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.video import probe_video, read_video
from kinegraph_ros.tf.transforms import tf_message_type

RIG_FILE = """world_frame = "map"
background_delay = 0.2

[[camera]]
name = "{}"
topic = "/first/image_raw"

[[camera]]
name = "{}"
topic = "/second/image_raw/compressed"

[[camera]]
name = "{}"
topic = "/third/image_raw"
rotation = 90
"""
DRIVERS = ("first", "second", "third")
# Each image of the take is sent so many times, so that a busy machine need not keep up with every frame.
SLOW_MOTION = 3
TYPES = get_typestore(Stores.ROS2_JAZZY)


def pose(rotation, position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, position
    return matrix


def transforms(*links):
    def make(name, *values):
        return TYPES.types[name.replace("/", "/msg/")](*values)

    def link(parent, child, matrix):
        move = make("geometry_msgs/Vector3", *matrix[:3, 3])
        turn = make("geometry_msgs/Quaternion", *Rotation.from_matrix(matrix[:3, :3]).as_quat())
        header = make("std_msgs/Header", make("builtin_interfaces/Time", 0, 0), parent)
        return make("geometry_msgs/TransformStamped", header, child, make("geometry_msgs/Transform", move, turn))

    message = make("tf2_msgs/TFMessage", [link(*one) for one in links])
    return bytes(TYPES.serialize_cdr(message, "tf2_msgs/msg/TFMessage"))


def describe(camera, on_side):
    """The camera's CameraInfo and optical pose, for its images as they are, or turned counter-clockwise."""
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    (width, height), (k1, k2, p1, p2, k3) = camera.size, np.pad(camera.distortion, (0, 1))[:5]
    axes = camera.rotation.T
    if on_side:
        width, height, fx, fy, cx, cy, p1, p2 = height, width, fy, fx, cy, width - 1 - cx, -p2, p1
        axes = np.column_stack([axes[:, 1], -axes[:, 0], axes[:, 2]])
    k = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1.0])
    info = CameraInfo(width=width, height=height, distortion_model="plumb_bob", k=k, d=[k1, k2, p1, p2, k3])
    return info, pose(axes, camera.position)


def yuyv(image):
    """BT.601 with limited range, as cameras send it."""
    weights = np.array([[0.098, 0.504, 0.257, 16], [0.439, -0.291, -0.148, 128], [-0.071, -0.368, 0.439, 128]])
    y, u, v = cv2.split(cv2.transform(image, weights))
    return np.dstack([y[:, ::2], u[:, ::2], y[:, 1::2], v[:, ::2]]).reshape(len(image), -1)


def message_of(index, image):
    if index == 1:
        jpeg = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, 95))[1]
        return CompressedImage(format="bgr8; jpeg compressed bgr8", data=array.array("B", jpeg.tobytes()))
    if index == 2:
        image = cv2.rotate(image, cv2.ROTATE_90_COUNTERCLOCKWISE)
    rows = np.pad(yuyv(image), ((0, 0), (0, 8))) if index else image[..., ::-1].reshape(len(image), -1)
    message = Image(height=len(image), width=image.shape[1], step=rows.shape[1])
    message.encoding = "yuv422_yuy2" if index else "rgb8"
    message.data.frombytes(rows.tobytes())
    return message


def main(take, names):
    def clips(folder, most=None):
        videos = [islice(read_video(folder / f"{name}.mp4"), most) for name in names]
        return [[message_of(i, image) for i, (_, image) in enumerate(row)] for row in zip(*videos, strict=True)]

    empty, performance = clips(take / "background", 15), [row for row in clips(take) for _ in range(SLOW_MOTION)]
    period = round(1e9 / probe_video(take / f"{names[0]}.mp4").fps)
    rclpy.init()
    node = rclpy.create_node("drivers")
    images = [
        node.create_publisher(Image, "/first/image_raw", 5),
        node.create_publisher(CompressedImage, "/second/image_raw/compressed", 5),
        node.create_publisher(Image, "/third/image_raw", qos_profile_sensor_data),
    ]
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    profiles = zip(DRIVERS, (latched, 5, qos_profile_sensor_data), strict=True)
    infos = [node.create_publisher(CameraInfo, f"/{driver}/camera_info", profile) for driver, profile in profiles]
    gantry = pose(Rotation.from_rotvec((0.1, -0.2, 0.7)).as_matrix(), (1, -2, 3))
    optical = pose([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    links, descriptions = [], []
    for index, camera in enumerate(read_calibration(take / "calibration.toml").select(names)):
        info, place = describe(camera, index == 2)
        # The first camera's frame has the very name that the graph would give it.
        info.header.frame_id = f"{DRIVERS[index] if index else camera.name}_optical_frame"
        body = np.linalg.inv(gantry) @ place @ np.linalg.inv(optical)
        links += [("gantry", f"link{index}", body), (f"link{index}", info.header.frame_id, optical)]
        descriptions.append(info)
    node.create_publisher(tf_message_type(), "/tf_static", latched).publish(transforms(*links))
    moving, gantry_message = node.create_publisher(tf_message_type(), "/tf", 5), transforms(("map", "gantry", gantry))
    infos[0].publish(descriptions[0])
    print("ready", flush=True)
    start, playing, muted = time.time_ns(), [], False
    for tick in count():
        stamp = start + tick * period
        if select.select([sys.stdin], [], [], max(stamp - time.time_ns(), 0) / 1e9)[0]:
            if not (line := sys.stdin.readline().strip()):
                return
            muted, playing = line == "mute", list(performance) if line == "play" else playing
            print(stamp, flush=True)
        time.sleep(max(stamp - time.time_ns(), 0) / 1e9)
        row = playing.pop(0) if playing else empty[tick % len(empty)]
        for index, message in enumerate(row[: 2 if muted else 3]):
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp + index * 2_000_000, 10**9)
            images[index].publish(message)
        if tick % 5 == 0:
            moving.publish(gantry_message)
            for index in (1, 2):
                infos[index].publish(descriptions[index])


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
