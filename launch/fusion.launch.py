"""Two to eight cameras capture any motion: ros2 launch kinegraph fusion.launch.py source:=TAKE"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(method="fusion")
