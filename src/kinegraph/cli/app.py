"""The `kinegraph` command. Each command imports its work when it runs, so that --help answers at once."""

import argparse
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from kinegraph.cli import evaluate as evaluation
from kinegraph.cli import graph_commands, host, rig_commands
from kinegraph.cli.calibrate import command as calibrating
from kinegraph.cli.doctor import command as doctor
from kinegraph.cli.mark import command as marking
from kinegraph.cli.motions import command as motions
from kinegraph.cli.options import add_settings, add_target, settings_from
from kinegraph.live.ros_config import add_ros_options, ros_config_from
from kinegraph.offline.exports import export_formats
from kinegraph.options import TRACK_NUMBERS, number_within, path
from kinegraph.options import name as text_name
from kinegraph_core.config import CUTOFF
from kinegraph_core.errors import USER_ERROR, KinegraphError, printable
from kinegraph_core.runtime import garbage_collection
from kinegraph_core.runtime.progress import show_progress

INTERRUPTED = 128 + signal.SIGINT
_WARNING = "warning: "
VIEWERS = ("auto", "rviz", "rerun", "none")
# From one example for each of 36 yaws and 5 positions, to ten times the size that Ren et al. trained.
EXAMPLES_RANGE = (180, 9_216_000)
# The matrices here are small and the stages already share the cores, so BLAS threads only spin.
_BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise KinegraphError(f"{message[:1].upper()}{message[1:]}. See `{self.prog} --help`.")


def _report(paths: Sequence[Path]) -> None:
    for written in paths:
        print(f"Wrote {written}")


def _report_quality(warnings: Sequence[str], summary: str, prefix: str = "") -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"kinegraph: {_WARNING}{printable(prefix + warning)}", file=sys.stderr)
    print(printable(prefix + summary))


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.splitlines()))


def _retarget(arguments: argparse.Namespace) -> int:
    from kinegraph.offline.retargeting import retarget
    from retargeter.config import RetargeterConfig

    config = RetargeterConfig(arguments.target, arguments.target_mapping)
    matches, written = retarget(arguments.result, config, arguments.out, preview=arguments.preview)
    print(_lines(matches))
    _report(written)
    return 0


def _track(arguments: argparse.Namespace) -> int:
    from kinegraph.offline.excerpt import Excerpt
    from kinegraph.offline.tracking import track

    settings = settings_from(arguments)
    span = {name: value for name in ("start", "end", "fps") if (value := getattr(arguments, name)) is not None}
    options = {"preview": arguments.preview, "exports": arguments.export, "excerpt": Excerpt(**span)}
    options |= {"cutoff": arguments.cutoff or CUTOFF, "foot_locking": not arguments.no_foot_locking}
    if not (arguments.more or settings.scheduler):
        tracked = track(settings, arguments.out, **options)
        if tracked.picked:
            print(tracked.picked)
        if tracked.matches:
            print(_lines(tracked.matches))
        _report(tracked.files)
        _report_quality(tracked.quality.warnings, tracked.quality.summary)
        return 0
    from kinegraph.offline.many_takes import track_all

    status = 0
    for outcome in track_all(settings, [settings.source, *arguments.more], arguments.out, **options):
        for line in (*outcome.notices, *filter(None, [outcome.error])):
            # A warning's line begins alike for one take and for many, so that a script finds it.
            kind, text = _WARNING * line.startswith(_WARNING), line.removeprefix(_WARNING)
            print(f"kinegraph: {kind}{printable(outcome.source)}: {printable(text)}", file=sys.stderr)
        if outcome.picked:
            print(f"{printable(outcome.source)}: {outcome.picked}")
        _report(outcome.written)
        if outcome.quality:
            _report_quality(outcome.quality.warnings, outcome.quality.summary, f"{outcome.source}: ")
        status = USER_ERROR if outcome.error else status
    return status


def _run(arguments: argparse.Namespace) -> int:
    from kinegraph.live.supervisor import run_graph

    return run_graph(
        settings_from(arguments),
        record=arguments.record,
        viewer=arguments.viewer,
        ros_config=ros_config_from(arguments),
    )


def _train(arguments: argparse.Namespace) -> int:
    from kinegraph.offline.tracking import train

    train(settings_from(arguments), arguments.out, examples=arguments.examples)
    print(f"Wrote {arguments.out}" if arguments.out else "The model is in the cache.")
    return 0


def _demo(arguments: argparse.Namespace) -> int:
    from kinegraph.demo.run import run_demo

    status, written = run_demo(
        arguments.out,
        viewer=arguments.viewer,
        people=arguments.people,
        target=arguments.target,
        mapping=arguments.target_mapping,
    )
    _report(written)
    return status


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="kinegraph", description="Motion capture for ROS 2, from ordinary cameras, on a CPU.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    track = command("track", "track a recording as fast as possible, with no need for ROS")
    track.add_argument("--out", type=path, required=True, metavar="DIR", help="the folder for joints.csv and the BVH")
    track.add_argument("--preview", action="store_true", help="also write preview.mp4")
    track.add_argument(
        "--export",
        type=export_formats,
        action="extend",
        default=[],
        metavar="FORMATS",
        help="also write these, as in glb,c3d,trc,angles,opensim,humanoid, or all",
    )
    for name, metavar, meaning in (
        ("start", "S", "begin at this second of the source; the results keep the source's times"),
        ("end", "S", "stop before this second of the source"),
        ("fps", "N", "track at this lower rate (default: the source's)"),
        ("cutoff", "HZ", f"the frequency that smoothing halves; higher keeps quicker motion (default: {CUTOFF:g})"),
    ):
        track.add_argument(f"--{name}", type=TRACK_NUMBERS[name], metavar=metavar, help=meaning)
    track.add_argument("--no-foot-locking", action="store_true", help="leave planted feet where they were seen")
    add_settings(track)
    track.add_argument("more", type=path, nargs="*", metavar="SOURCE", help="more sources; each gets a folder in DIR")
    track.set_defaults(command=_track)

    run = command("run", "run the live ROS 2 graph until its source ends")
    run.add_argument("--record", type=path, metavar="BAG", help="a new folder for a rosbag2 MCAP recording")
    run.add_argument("--use-sim-time", action="store_true", help="follow /clock, as from a simulator or a played bag")
    run.add_argument("--rep155", action="store_true", help="also publish the body under /humans, as ROS4HRI does")
    for option, metavar, meaning in (
        ("--vmc", "HOST:PORT", "stream the main person by the VMC protocol"),
        ("--target-commands", "TOPIC", "send JointTrajectory to a real robot, while target/engage allows it"),
        ("--target-state", "TOPIC", "that robot's measured JointState (default: /joint_states)"),
    ):
        run.add_argument(option, type=text_name, metavar=metavar, help=meaning)
    add_settings(run)
    add_ros_options(run)
    run.set_defaults(command=_run)

    retarget = command("retarget", "put a tracked motion on a robot or a character")
    retarget.add_argument("result", type=path, metavar="RESULT", help="a folder from `track`, a bag or a BVH file")
    retarget.add_argument("--out", type=path, required=True, metavar="DIR", help="for robot.csv or character.glb")
    retarget.add_argument(
        "--preview", action="store_true", help="also write preview.mp4, with the person and the robot"
    )
    add_target(retarget, required=True)
    retarget.set_defaults(command=_retarget)

    train = command("train", "train a method's model for the source's cameras")
    train.add_argument("--out", type=path, metavar="FILE", help="the file to pass to --model (default: the cache)")
    train.add_argument(
        "--examples",
        type=number_within(EXAMPLES_RANGE, "examples", int),
        metavar="N",
        help="how many examples to render (default: the method's choice)",
    )
    add_settings(train, tracking=False)
    train.set_defaults(command=_train)

    doctor.add_arguments(command("doctor", doctor.SUMMARY))
    rig_commands.add_record_arguments(command("record", rig_commands.RECORD_SUMMARY))
    rig_commands.add_background_arguments(command("background", rig_commands.BACKGROUND_SUMMARY))
    graph_commands.add_reset_arguments(command("reset", graph_commands.RESET_SUMMARY))
    graph_commands.add_set_arguments(command("set", graph_commands.SET_SUMMARY))
    host.add_arguments(command("host", host.SUMMARY))
    calibrating.add_arguments(command("calibrate", calibrating.SUMMARY))
    evaluation.add_arguments(command("evaluate", evaluation.SUMMARY))
    marking.add_arguments(command("mark", marking.SUMMARY))
    motions.add_arguments(command("motions", motions.SUMMARY))

    demo = command("demo", "run the live graph on a built-in dancer, and animate a partner")
    demo.add_argument("--out", type=path, metavar="DIR", help="the folder for the results (default: a new one in out/)")
    demo.add_argument("--people", type=int, choices=(1, 2), default=1, help="2 films a couple, and tracks both dancers")
    add_target(demo)
    demo.set_defaults(command=_demo)

    for live in (run, demo):
        live.add_argument(
            "--viewer", choices=VIEWERS, default="auto", help="auto is RViz, else Rerun, or none without a display"
        )
    return parser


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which removes unfinished files just as Ctrl-C does."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for variable in _BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    garbage_collection.collect_rarely()
    logging.basicConfig(format="kinegraph: %(message)s")
    if sys.stdout.isatty():
        show_progress()
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, _terminate) if is_main else None
    try:
        arguments = build_parser().parse_args(argv)
        return arguments.command(arguments)
    except KinegraphError as error:
        print(f"kinegraph: {printable(error)}", file=sys.stderr)
        return USER_ERROR
    except KeyboardInterrupt as stop:
        return 128 + signal.SIGTERM if isinstance(stop, _Terminated) else INTERRUPTED
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
        garbage_collection.keep_for_good()
