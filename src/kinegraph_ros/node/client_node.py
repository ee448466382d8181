"""A node for a command that uses ROS briefly, such as to call a service. Importing this needs no ROS."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from kinegraph_core.errors import KinegraphError
from kinegraph_ros.transport.environment import check_domain, discovery_environment, middleware_variables


@contextmanager
def client_node(purpose: str, ros_arguments: Sequence[str] = ()) -> Iterator[Any]:
    """An rclpy node in a context of its own, which discovers as the graph does. `purpose` opens an error's line."""
    try:
        rclpy = import_module("rclpy")
    except ImportError:
        raise KinegraphError(f"{purpose} needs ROS 2. Source a ROS workspace or install kinegraph[ros].") from None
    check_domain()
    context = rclpy.Context()
    # The variables are removed again, because nodes that are started later need a profile of their own.
    with middleware_variables(discovery_environment()):
        rclpy.init(
            args=["--ros-args", *ros_arguments], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO
        )
        node = rclpy.create_node(f"kinegraph_{os.getpid()}", context=context, start_parameter_services=False)
    try:
        yield node
    finally:
        node.destroy_node()
        context.try_shutdown()
