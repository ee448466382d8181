"""The commands `reset` and `set`, which steer a running graph for users who have no ros2cli."""

import argparse
from collections.abc import Callable

from kinegraph.live.ros_config import add_ros_options, ros_config_from
from kinegraph_ros import names
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS, parse_assignment

RESET_SUMMARY = "have the running graph forget its performer, and find and measure them again"
SET_SUMMARY = "change parameters of the running graph"


def add_reset_arguments(parser: argparse.ArgumentParser) -> None:
    add_ros_options(parser, starts_nodes=False)
    parser.set_defaults(command=_reset)


def add_set_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assignments", nargs="+", metavar="NAME:=VALUE", help=f"one of {', '.join(DYNAMIC_PARAMETERS)}")
    add_ros_options(parser, starts_nodes=False)
    parser.set_defaults(command=_set)


def call_graph(arguments: argparse.Namespace, service: str, before: Callable[[], None] = lambda: None) -> int:
    """Call a Trigger service of the graph that the options describe, and print its answer."""
    from kinegraph_ros.node.service_calls import trigger
    from kinegraph_ros.transport.environment import discovering

    ros_config = ros_config_from(arguments)
    # A rule for one node, as in pose_estimator:reset:=again, has to hold for the caller too.
    words = [word.partition(":")[2] if word.count(":") > 1 else word for word in ros_config.ros_arguments]
    with discovering(ros_config.discovery, ros_config.peers):
        print(trigger(service, before, words))
    return 0


def _reset(arguments: argparse.Namespace) -> int:
    return call_graph(arguments, names.RESET)


def _set(arguments: argparse.Namespace) -> int:
    from kinegraph_ros.node.service_calls import set_parameters
    from kinegraph_ros.transport.environment import discovering

    ros_config, values = ros_config_from(arguments), dict(map(parse_assignment, arguments.assignments))
    with discovering(ros_config.discovery, ros_config.peers):
        for line in set_parameters(ros_config.namespace, values):
            print(line)
    return 0
