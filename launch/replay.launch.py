"""Plays a recording in RViz, with no tracker: ros2 launch kinegraph replay.launch.py bag:=BAG"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node


def generate_launch_description():
    bag = LaunchConfiguration("bag")
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A folder that `record:=` or --record has written."),
            DeclareLaunchArgument("rate", default_value="1.0", description="The speed, as a multiple of real time."),
            ExecuteProcess(
                cmd=["ros2", "bag", "play", bag, "--loop", "--rate", LaunchConfiguration("rate"), "--clock"],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", PathJoinSubstitution([bag, "kinegraph.rviz"])],
                parameters=[{"use_sim_time": True}],
                on_exit=Shutdown(),
            ),
        ]
    )
