"""A hand-held or broadcast clip gives clean animation: ros2 launch kinegraph guided.launch.py source:=VIDEO"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(method="guided")
