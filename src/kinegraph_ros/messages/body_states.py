"""A body's state as sensor_msgs/MultiDOFJointState, PointCloud2 and nav_msgs/Odometry."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import SkeletonFrame
from kinegraph_ros.messages.cdr import CdrLayout, CdrWriter
from kinegraph_ros.messages.point_clouds import encode_records

_JOINT_POINT = np.dtype([*((name, "<f4") for name in ("x", "y", "z", "sigma")), ("views", "<u4")])


def body_layout(world: str) -> CdrLayout:
    """Its numbers are each joint's position and quaternion, and then each joint's twist."""
    out, numbers = CdrWriter(), []
    stamp = out.header(0, world)
    out.pack("I", len(JOINT_NAMES))
    for name in JOINT_NAMES:
        out.string(name)
    for size in (7, 6):
        out.pack("I", len(JOINT_NAMES))
        numbers.append(out.doubles(size * len(JOINT_NAMES)))
    out.pack("I", 0)
    return CdrLayout(out, [stamp], numbers)


def odometry_layout(world: str, child: str) -> CdrLayout:
    """Its numbers are the position, the quaternion, their covariance, the twist and its covariance."""
    out = CdrWriter()
    stamp = out.header(0, world)
    out.string(child)
    return CdrLayout(out, [stamp], [out.doubles(7 + 36 + 6 + 36)])


def encode_joints(frame: SkeletonFrame, positions: Floats, world: str) -> bytes:
    """A sigma is NaN where the method gives none. A pose from markers in space counts as one view."""
    points = np.empty(len(JOINT_NAMES), _JOINT_POINT)
    points["x"], points["y"], points["z"] = positions.T
    points["sigma"] = np.nan if frame.sigmas is None else frame.sigmas
    points["views"] = int(not frame.bridged) if frame.views is None else frame.views
    return encode_records(frame.stamp, world, points)
