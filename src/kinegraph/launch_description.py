"""The graph's description as `ros2 launch` takes it. The files in launch/ only call this."""

from functools import partial
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from kinegraph.graph import describe_graph
from kinegraph.launch_arguments import launch_arguments, parse_launch_arguments
from kinegraph_core.errors import KinegraphError
from kinegraph_ros.environment import check_domain


def launch_description(**fixed: str) -> LaunchDescription:
    """Declares an argument for each option of `kinegraph run`, but for those that are given a fixed value here."""
    declarations = [
        DeclareLaunchArgument(argument.name, default_value=argument.default, description=argument.description)
        for argument in launch_arguments()
        if argument.name not in fixed
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start, args=[fixed])])


def _start(context: LaunchContext, fixed: dict[str, str]) -> list[ExecuteProcess]:
    given = {**context.launch_configurations, **fixed}
    settings, options = parse_launch_arguments({argument.name: given[argument.name] for argument in launch_arguments()})
    check_domain()
    processes = describe_graph(settings, **options)
    running = {process.name for process in processes if process.is_node}
    return [
        ExecuteProcess(
            cmd=list(process.command),
            name=process.name,
            additional_env=process.environment,
            output="screen",
            # A node shows its progress bars only on a terminal.
            emulate_tty=True,
            on_exit=partial(_on_node_exit, process.name, running) if process.is_node else None,
        )
        for process in processes
    ]


def _on_node_exit(name: str, running: set[str], event: Any, context: LaunchContext) -> list[Shutdown] | None:
    running.discard(name)
    if context.is_shutdown:
        return None
    if event.returncode:
        # Raising shuts the others down, and is the one way to make `ros2 launch` exit with a failure.
        raise KinegraphError(f"{name} failed, so the graph has stopped. Its reason is above.")
    return None if running else [Shutdown(reason="the source has ended")]
