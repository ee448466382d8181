"""Bags as other programs write them, serialized by rosbags alone."""

import cv2
import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

STORE = get_typestore(Stores.ROS2_JAZZY)
START, PERIOD = 1_700_000_000 * 10**9, 40_000_000


def make(kind, *values, **fields):
    return STORE.types[kind.replace("/", "/msg/")](*values, **fields)


def header(stamp, frame=""):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, 10**9)), frame)


def image(stamp, image, encoding="rgb8"):
    if encoding in ("jpg", "png"):
        return make(
            "sensor_msgs/CompressedImage", header(stamp), encoding, cv2.imencode(f".{encoding}", image)[1].ravel()
        )
    pixels = np.ascontiguousarray(image[..., ::-1] if encoding == "rgb8" else image).view(np.uint8)
    return make("sensor_msgs/Image", header(stamp), *image.shape[:2], encoding, 0, pixels[0].size, pixels.ravel())


def described(rig, parent="map"):
    """Each camera's CameraInfo, and /tf_static, which leads to them by way of a raised mount."""

    def transform(above, below, place, turn):
        pose = make("geometry_msgs/Vector3", *place), make("geometry_msgs/Quaternion", *turn)
        return make("geometry_msgs/TransformStamped", header(0, above), below, make("geometry_msgs/Transform", *pose))

    transforms = [transform(parent, "mount", (0, 0, 2), (0, 0, 0, 1))]
    for camera in rig:
        frame, turn = f"{camera.name}_optical", Rotation.from_matrix(camera.rotation.T).as_quat()
        transforms.append(transform("mount", frame, camera.position - (0, 0, 2), turn))
        lens = camera.distortion.astype(float), camera.matrix.ravel(), np.eye(3).ravel(), np.zeros(12)
        region = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        info = make("sensor_msgs/CameraInfo", header(0, frame), *camera.size[::-1], "plumb_bob", *lens, 0, 0, region)
        yield f"/rig/{camera.name}/camera_info", START, info
    yield "/tf_static", START, make("tf2_msgs/TFMessage", transforms)


def write_bag(path, messages, storage="MCAP", compression="NONE"):
    """`messages` are (topic, time of recording, message)."""
    writer, connections = Writer(path, version=8, storage_plugin=StoragePlugin[storage]), {}
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for topic, time, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=STORE)
            writer.write(connections[topic], time, STORE.serialize_cdr(message, message.__msgtype__))
    return path
