"""The commands `record` and `background`. They import their work when they run, so that --help answers at once."""

import argparse
import math
import time

from kinegraph.cli.graph_commands import call_graph
from kinegraph.live.ros_config import add_ros_options
from kinegraph.options import camera_names, number_within, path
from kinegraph_ros import names

RECORD_SUMMARY = "film the cameras of a rig file into a take folder, to calibrate from or to track"
BACKGROUND_SUMMARY = "have the running graph capture its cameras' background again"
# From a few images to a day.
_SECONDS_RANGE = (0.1, 86_400)
_DELAY_RANGE, _DELAY = (0, 600), 5.0


def add_record_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("rig", type=path, metavar="RIG", help="a rig file; it needs no calibration")
    add("--out", type=path, required=True, metavar="FOLDER", help="a new folder for the videos")
    add(
        "--seconds",
        type=number_within(_SECONDS_RANGE, "seconds"),
        default=math.inf,
        metavar="N",
        help="how long to film (default: until Ctrl-C)",
    )
    add("--background", action="store_true", help="first film the empty scene, with time to step out and in")
    add("--cameras", type=camera_names, default=(), metavar="A,B,C", help="the cameras to film (default: all)")
    parser.set_defaults(command=_record)


def add_background_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--delay",
        type=number_within(_DELAY_RANGE, "seconds"),
        default=_DELAY,
        metavar="SECONDS",
        help=f"the time to step out of view (default: {_DELAY:g})",
    )
    add_ros_options(parser, starts_nodes=False)
    parser.set_defaults(command=_background)


def _record(arguments: argparse.Namespace) -> int:
    from kinegraph.cli.record import record_take
    from kinegraph_core.config import SourceConfig

    record_take(
        SourceConfig(arguments.rig, cameras=arguments.cameras), arguments.out, arguments.seconds, arguments.background
    )
    return 0


def _background(arguments: argparse.Namespace) -> int:
    def step_out() -> None:
        if arguments.delay:
            print(f"Step out of view: the background is captured in {arguments.delay:g} s.", flush=True)
            time.sleep(arguments.delay)

    return call_graph(arguments, names.CAPTURE_BACKGROUND, step_out)
