"""The command-line options that stand for `Settings`, and the checks on their values."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import HEIGHT_RANGE, LOOK_AHEAD_RANGE, PAPER_LOOK_AHEAD, Settings
from pose_estimator.methods import METHODS


def number_within(limits: tuple[float, float], unit: str, kind: type = float) -> Callable[[str], float]:
    """An argument type for a number within the limits, both included."""

    def parse(text: str) -> float:
        try:
            if limits[0] <= (value := kind(text)) <= limits[1]:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of {unit} from {limits[0]} to {limits[1]}")

    return parse


def path(text: str) -> Path:
    """An argument type for a path. An empty one, as from an unset shell variable, would mean the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def camera_names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if not all(names):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty name; write the names as in cam0,cam1,cam2")
    return names


def add_source(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add SOURCE, and the options that say how to read it."""
    add = parser.add_argument
    add(
        "source",
        type=path,
        nargs="?" if optional else None,
        metavar="SOURCE",
        help="a video; a take folder; a bag; a rig file of live cameras; or 3D markers: C3D, TRC or topic:NAME",
    )
    add("--cameras", type=camera_names, metavar="A,B,C", help="the cameras to use (default: all)")
    add("--calibration", type=path, metavar="FILE", help="a calibration to use in place of the take's")
    add(
        "--starts",
        metavar="A=SECONDS,...",
        help="when each video starts, or `together` (default: found from the sound or the motion)",
    )


def add_settings(parser: argparse.ArgumentParser, *, tracking: bool = True) -> None:
    """Add the shared options. Without `tracking`, only those that a trained model depends on."""
    add = parser.add_argument
    add_source(parser)
    add(
        "--method",
        choices=sorted(METHODS),
        help="how to estimate poses (default: fusion; lookup for one camera; markers for 3D markers)",
    )
    offered = (f"for {m.name}, {own.usage}: {own.description}" for m in METHODS.values() for own in m.options)
    add(
        "--option",
        type=lambda text: [item.strip() for item in text.split(",")],
        action="extend",
        metavar="NAME=VALUE",
        help=f"a method's own option; repeatable; the first value is the default ({'; '.join(offered)})",
    )
    add(
        "--motions",
        type=path,
        action="append",
        metavar="PATH",
        help="a BVH or AMC file, or a folder of them; repeatable (default: the starter library)",
    )
    add(
        "--partner",
        type=path,
        action="append",
        metavar="PATH",
        help="the partner's clips, paired with those of --motions in name order; repeatable",
    )
    add("--mapping", type=path, metavar="FILE", help="overrides the joints, axes and rate detected in motion files")
    add(
        "--height",
        type=number_within(HEIGHT_RANGE, "metres"),
        metavar="METRES",
        help="the performer's height (default: measured, or assumed without a calibration)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler for training and for many takes (default: local processes)",
    )
    if tracking:
        add("--starter-partner", action="store_true", help="animate the starter library's partner")
        add("--transitions", type=path, metavar="FILE", help="a list of transitions to add to the motion graph")
        add(
            "--look-ahead",
            type=number_within(LOOK_AHEAD_RANGE, "seconds"),
            metavar="SECONDS",
            help=f"how long the graph search may delay its output (default: {PAPER_LOOK_AHEAD:.2f})",
        )
        add("--model", type=path, metavar="FILE", help="a model from `kinegraph train` (default: train on first use)")
        _add_keypoints(parser)
        _add_markers(parser)


def _name(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the name is empty")
    return text


def add_keypoint_model(add: Callable[..., object]) -> None:
    """`add` is the `add_argument` of a parser or a group."""
    add("--keypoint-model", type=path, metavar="FILE", help="MediaPipe's pose landmark model (default: download it)")


def add_keypoint_sources(group: Any) -> Callable[..., object]:
    """Add the options for the detector and for files. Returns the `add_argument` for sources that exclude those."""
    group.add_argument("--keypoint-layout", choices=sorted(LAYOUTS), help="the order of joints (default: detected)")
    add = group.add_mutually_exclusive_group().add_argument
    add_keypoint_model(add)
    add("--keypoint-files", type=path, metavar="PATH", help="a CSV file, or a folder of CSV or OpenPose JSON files")
    return add


def _add_keypoints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("keypoints", "Naming a source of keypoints implies --keypoints.")
    group.add_argument("--keypoints", action="store_true", help="use 2D joints too; then no background is needed")
    add = add_keypoint_sources(group)
    add("--patch-tracker", action="store_true", help="follow the joints marked in --marks; for --method guided")
    add("--keypoint-topic", type=_name, metavar="NAME", help="each camera's topic, as in {camera}/keypoints; live only")
    group.add_argument(
        "--marks", type=path, metavar="FILE", help="corrected joints and key times, for --method guided; see `mark`"
    )


def _add_markers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("markers", "For --method markers.").add_argument
    add("--marker-set", type=_name, metavar="NAME", help="a built-in marker set, or the file of one")
    add("--performer", type=path, metavar="FILE", help="body and marker offsets: read if there, else written")


def _check_keypoints(settings: Settings) -> None:
    if (settings.marks or settings.patch_tracker) and settings.method != "guided":
        raise KinegraphError("--marks and --patch-tracker are for one method only. Add --method guided.")
    if settings.keypoint_layout and not (settings.keypoint_files or settings.keypoint_topic):
        raise KinegraphError("--keypoint-layout describes files or topics. Add --keypoint-files or --keypoint-topic.")
    if settings.wants_keypoints and settings.method and not METHODS[settings.method].uses_keypoints:
        raise KinegraphError(f"The method {settings.method} uses no keypoints. Leave them out, or use --method fusion.")


def settings_from(arguments: argparse.Namespace) -> Settings:
    """The options that were given, over the defaults of `Settings`."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    values: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value for name, value in given.items()}
    settings = Settings(**{name: value for name, value in values.items() if value is not None})
    _check_keypoints(settings)
    return settings
