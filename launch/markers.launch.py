"""A few markers capture the whole body: ros2 launch kinegraph markers.launch.py source:=TAKE"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(method="markers")
