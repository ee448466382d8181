"""The graph's description as `ros2 launch` takes it. The files in launch/ only call this."""

from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from kinegraph.graph import describe_graph
from kinegraph.launch_arguments import launch_arguments, parse_launch_arguments
from kinegraph_core.errors import KinegraphError
from kinegraph_ros.environment import check_domain


def launch_description(**fixed: str) -> LaunchDescription:
    """Declares an argument for each option of `kinegraph run`, but for those that are given a fixed value here."""
    arguments = [argument for argument in launch_arguments() if argument.name not in fixed]

    def start(context: LaunchContext) -> list[Any]:
        given = {argument.name: context.launch_configurations[argument.name] for argument in arguments}
        settings, options = parse_launch_arguments({**given, **fixed})
        check_domain()
        processes = describe_graph(settings, **options)
        running = {process.name for process in processes if process.is_node}

        def on_exit(name: str) -> Any:
            def react(event: Any, context: LaunchContext) -> list[Any] | None:
                running.discard(name)
                if context.is_shutdown:
                    return None
                if event.returncode:
                    # Raising shuts the others down, and is the one way to make `ros2 launch` exit with a failure.
                    raise KinegraphError(f"{name} failed, so the graph has stopped. Its reason is above.")
                return None if running else [Shutdown(reason="the source has ended")]

            return react

        actions = []
        for process in processes:
            shared: dict[str, Any] = {"additional_env": process.environment, "output": "screen"}
            if process.is_node:
                executable, *rest = process.command
                on_its_exit = on_exit(process.name)
                # On a terminal of its own a node shows its progress bars.
                shared |= {"emulate_tty": True, "on_exit": on_its_exit}
                actions.append(Node(executable=executable, arguments=rest, exec_name=process.name, **shared))
            else:
                actions.append(ExecuteProcess(cmd=list(process.command), name=process.name, **shared))
        return actions

    declarations = [
        DeclareLaunchArgument(argument.name, default_value=argument.default, description=argument.description)
        for argument in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])
