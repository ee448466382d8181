"""One ordinary video gives 3D motion: ros2 launch kinegraph lookup.launch.py source:=VIDEO"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(method="lookup")
