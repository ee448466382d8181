"""The graph's description as `ros2 launch` takes it. The files in launch/ only call this."""

import atexit
from functools import partial
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from kinegraph.launch_arguments import launch_arguments, parse_launch_arguments
from kinegraph.live.graph import Process, describe_graph
from kinegraph.live.restarts import Restarts
from kinegraph_core.errors import KinegraphError
from kinegraph_ros.transport.environment import check_domain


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
    own = {argument.name: given[argument.name] for argument in launch_arguments()}
    settings, options = parse_launch_arguments(own, context.launch_configurations)
    check_domain()
    processes = describe_graph(settings, **options)
    restarts = Restarts()
    atexit.register(restarts.close)
    running = {process.name for process in processes if process.is_node}
    return [_execute(process, restarts, running) for process in processes]


def _execute(process: Process, restarts: Restarts, running: set[str]) -> ExecuteProcess:
    """launch's own `respawn` would restart a node that has finished, and cannot tell a node that it is restarted."""
    return ExecuteProcess(
        cmd=list(process.command),
        name=process.name,
        additional_env={**process.environment, **restarts.environment(process.name)},
        output="screen",
        # A node shows its progress bars only on a terminal.
        emulate_tty=True,
        on_exit=partial(_on_node_exit, process, restarts, running) if process.is_node else None,
    )


def _on_node_exit(
    process: Process, restarts: Restarts, running: set[str], event: Any, context: LaunchContext
) -> list[Any] | None:
    if context.is_shutdown:
        return None
    if event.returncode:
        if objection := restarts.objection(process.name, event.returncode):
            # Raising shuts the others down, and is the one way to make `ros2 launch` exit with a failure.
            raise KinegraphError(f"{objection}, so the graph has stopped. Its reason is above.")
        return [_execute(process, restarts, running)]
    running.discard(process.name)
    return None if running else [Shutdown(reason="the source has ended")]
