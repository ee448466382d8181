"""Live motion capture and performance animation for ROS 2. The names below are the whole public Python API."""

from kinegraph.api import Result, track
from kinegraph_core.errors import KinegraphError

__all__ = ["KinegraphError", "Result", "track"]
