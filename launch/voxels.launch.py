"""Pose from the visual hull of four to eight cameras: ros2 launch kinegraph voxels.launch.py source:=TAKE"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(method="voxels")
