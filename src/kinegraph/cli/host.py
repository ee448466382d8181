"""The command `host`, which reads and segments one machine's cameras of a rig."""

import argparse

from kinegraph.cli.options import add_keypoint_model, settings_from
from kinegraph.live.ros_config import add_ros_options, ros_config_from
from kinegraph.options import path

SUMMARY = "send the silhouettes of this machine's cameras to a `run` on another"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=path, metavar="RIG", help="the rig file that the main machine has too")
    add("host", metavar="HOST", help="this machine's label: the `host` of its cameras in the rig file")
    add("--calibration", type=path, metavar="FILE", help="a calibration to use in place of the rig's")
    add("--keypoints", action="store_true", help="detect 2D joints and send them too")
    add_keypoint_model(add)
    add_ros_options(parser)
    parser.set_defaults(command=_host)


def _host(arguments: argparse.Namespace) -> int:
    from kinegraph.live.supervisor import run_graph

    return run_graph(settings_from(arguments), ros_config=ros_config_from(arguments), host=arguments.host)
