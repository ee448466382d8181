"""Which release of ROS 2 is installed, and how its Fast DDS differs from the others'. Needs no ROS."""

import os
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from kinegraph_core.errors import KinegraphError

SUPPORTED = ("jazzy", "kilted")
# Each release with the major version of its rclpy, oldest first.
_RCLPY = {"foxy": 1, "humble": 3, "iron": 4, "jazzy": 7, "kilted": 9}
_NEWER = "a release after kilted"


@dataclass(frozen=True)
class FastDds:
    """The names that changed with Fast DDS 3."""

    profiles_variable: str
    heartbeat_period: str


FAST_DDS_2 = FastDds("FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod")
FAST_DDS_3 = FastDds("FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period")


@cache
def _rclpy_major() -> int:
    try:
        return int(version("rclpy").partition(".")[0])
    except (PackageNotFoundError, ValueError):
        named = os.environ.get("ROS_DISTRO") or SUPPORTED[0]
        return _RCLPY.get(named, max(_RCLPY.values()) + 1)


def distribution() -> str:
    """Its name in lower case. The wheels set no ROS_DISTRO, so rclpy's version decides."""
    return next((name for name, major in _RCLPY.items() if _rclpy_major() <= major), _NEWER)


def fast_dds() -> FastDds:
    return FAST_DDS_2 if _rclpy_major() <= _RCLPY["jazzy"] else FAST_DDS_3


def check_distribution() -> None:
    """Refuse a release that lacks what the nodes need: the discovery range, and callbacks after a parameter is set."""
    if _rclpy_major() < _RCLPY["jazzy"]:
        raise KinegraphError(
            f"ROS 2 {distribution().capitalize()} is not supported. Use Jazzy or Kilted, or leave ROS unsourced and "
            "install kinegraph[ros]."
        )
