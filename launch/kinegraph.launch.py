"""The live graph, with any method: ros2 launch kinegraph kinegraph.launch.py source:=TAKE method:=features"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description()
