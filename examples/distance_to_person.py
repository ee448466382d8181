"""A ROS node that prints how far a point is from the nearest part of the tracked person, and how sure that is.

    python examples/distance_to_person.py X Y Z

It is no safety device: see docs/robots.md.
"""

import sys
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import MultiDOFJointState, PointCloud2
from std_msgs.msg import String

# The margin is this many sigmas of the part's joint.
SIGMAS = 3


def capsules_of(urdf):
    """For each collision shape: its link, the two ends of its axis in the link's frame, and its radius."""
    for link in ElementTree.fromstring(urdf).iter("link"):
        for collision in link.iter("collision"):
            centre, angles = (np.array(collision.find("origin").get(key).split(), float) for key in ("xyz", "rpy"))
            shape = collision.find("geometry")[0]
            half = Rotation.from_euler("xyz", angles).apply([0, 0, float(shape.get("length", 0)) / 2])
            yield link.get("name").rpartition("/")[2], centre - half, centre + half, float(shape.get("radius"))


class DistanceToPerson(Node):
    def __init__(self, point):
        super().__init__("distance_to_person")
        self.point, self.capsules, self.sigmas = point, [], None
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(String, "/kinegraph/robot_description", self.on_description, latched)
        self.create_subscription(PointCloud2, "/kinegraph/joints", self.on_joints, 1)
        self.create_subscription(MultiDOFJointState, "/kinegraph/body", self.on_body, 1)

    def on_description(self, message):
        self.capsules = list(capsules_of(message.data))

    def on_joints(self, cloud):
        offset = next(field.offset for field in cloud.fields if field.name == "sigma")
        self.sigmas = np.ndarray(cloud.width, "<f4", cloud.data, offset, cloud.point_step)

    def on_body(self, body):
        if not self.capsules or self.sigmas is None:
            return
        local = {}
        for name, pose in zip(body.joint_names, body.transforms, strict=True):
            p, q = pose.translation, pose.rotation
            local[name] = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply(self.point - (p.x, p.y, p.z), inverse=True)
        parts = []
        for link, start, end, radius in self.capsules:
            axis, way = end - start, local[link] - start
            along = np.clip(way @ axis / (axis @ axis + 1e-12), 0, 1)
            parts.append((np.linalg.norm(way - along * axis) - radius, link))
        margins = dict(zip(body.joint_names, SIGMAS * self.sigmas, strict=True))
        # A part that is further off but less sure may be the nearer one.
        distance, link = min(parts, key=lambda part: part[0] - margins[part[1]])
        print(f"{link}: {distance:.3f} m, margin {margins[link]:.3f} m", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(DistanceToPerson(np.array(sys.argv[1:4], float)))
