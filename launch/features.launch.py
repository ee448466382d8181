"""Three cameras drive a dancing couple: ros2 launch kinegraph features.launch.py source:=TAKE"""

from launch import LaunchDescription

from kinegraph.launch_description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(method="features")
