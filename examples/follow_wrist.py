"""A ROS node that publishes /goal, a point above where the right wrist is about to be, and holds it in doubt.

    python examples/follow_wrist.py

It is no safety device: see docs/robots.md.
"""

from contextlib import suppress

import numpy as np
import rclpy
from geometry_msgs.msg import Point, PointStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from scipy.spatial.transform import Rotation

# The goal lies this many seconds ahead, and this many metres up. It holds while the wrist's sigma exceeds the last.
LEAD, HEIGHT, LARGEST_SIGMA = 0.05, 0.3, 0.15


class FollowWrist(Node):
    def __init__(self):
        super().__init__("follow_wrist")
        self.goals = self.create_publisher(PointStamped, "/goal", 10)
        self.create_subscription(Odometry, "/kinegraph/right_wrist", self.on_wrist, 1)

    def on_wrist(self, wrist):
        if np.sqrt(wrist.pose.covariance.reshape(6, 6)[:3, :3].trace()) > LARGEST_SIGMA:
            return
        p, q, v = wrist.pose.pose.position, wrist.pose.pose.orientation, wrist.twist.twist.linear
        # The twist is in the wrist's own axes, as Odometry defines it.
        velocity = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply([v.x, v.y, v.z])
        x, y, z = np.array([p.x, p.y, p.z + HEIGHT]) + LEAD * velocity
        self.goals.publish(PointStamped(header=wrist.header, point=Point(x=x, y=y, z=z)))


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(FollowWrist())
