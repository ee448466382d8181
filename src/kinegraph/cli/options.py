"""The command-line options that stand for `Settings`, and the checks on their values."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from kinegraph.options import camera_names, checked, items, name, number_within, path, people_count, without_detector
from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.config import HEIGHT_RANGE, LOOK_AHEAD_RANGE, PAPER_LOOK_AHEAD
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings


def add_source(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add SOURCE, and the options that say how to read it."""
    add = parser.add_argument
    add(
        "source",
        type=path,
        nargs="?" if optional else None,
        metavar="SOURCE",
        help="a video; a take folder; a bag; a rig file of live cameras; for run, a webcam, as 0 or /dev/video0; "
        "or 3D markers: C3D, TRC or topic:NAME",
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
        help="how to estimate poses (default: fusion; lookup for one camera without keypoints; markers for 3D markers)",
    )
    offered = (f"for {m.name}, {own.usage}: {own.description}" for m in METHODS.values() for own in m.options)
    add(
        "--option",
        type=items,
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
        add("--people", type=people_count, metavar="N|all", help="how many people to report (default: 1)")
        add(
            "--main",
            type=name,
            metavar="[CAMERA:]X,Y",
            help="the main person is the one at this pixel, or at this point of the floor (default: the first found)",
        )
        add("--hands", action="store_true", help="measure each hand's orientation and grip, where it is large enough")
        add("--starter-partner", action="store_true", help="animate the starter library's partner")
        add("--transitions", type=path, metavar="FILE", help="a list of transitions to add to the motion graph")
        add(
            "--look-ahead",
            type=number_within(LOOK_AHEAD_RANGE, "seconds"),
            metavar="SECONDS",
            help=f"how long the graph search may delay its output (default: {PAPER_LOOK_AHEAD:.2f})",
        )
        add("--model", type=path, metavar="FILE", help="a model from `kinegraph train` (default: train on first use)")
        add_target(parser)
        _add_keypoints(parser)
        _add_markers(parser)


def add_target(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    add = parser.add_argument_group("target", "A robot or a character that follows the main person.").add_argument
    add(
        "--target",
        type=path,
        required=required,
        metavar="FILE",
        help="a URDF, or a rigged glTF, GLB or VRM; for run, also topic:NAME of a robot description",
    )
    add("--target-mapping", type=path, metavar="FILE", help="overrides the limbs that were matched")


def add_keypoint_switches(group: Any) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    add("--keypoints", action="store_true", help="always run the 2D joint detector (default: when it is needed)")
    add("--no-keypoints", action="store_true", help="never run it; one camera then defaults to lookup")


def add_keypoint_model(add: Callable[..., object]) -> None:
    """`add` is the `add_argument` of a parser or a group."""
    add(
        "--keypoint-model",
        type=path,
        metavar="FILE",
        help="MediaPipe's pose landmark model (default: the published one)",
    )


def add_keypoint_sources(group: Any) -> Callable[..., object]:
    """Add the options for the detector and for files. Returns the `add_argument` for sources that exclude those."""
    group.add_argument("--keypoint-layout", choices=sorted(LAYOUTS), help="the order of joints (default: detected)")
    add = group.add_mutually_exclusive_group().add_argument
    add_keypoint_model(add)
    add("--keypoint-files", type=path, metavar="PATH", help="a CSV file, or a folder of CSV or OpenPose JSON files")
    return add


def _add_keypoints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("keypoints", "Naming a source of keypoints implies --keypoints.")
    add_keypoint_switches(group)
    add = add_keypoint_sources(group)
    add("--patch-tracker", action="store_true", help="follow the joints marked in --marks; for --method guided")
    add("--keypoint-topic", type=name, metavar="NAME", help="each camera's topic, as in {camera}/keypoints; live only")
    group.add_argument(
        "--marks", type=path, metavar="FILE", help="corrected joints and key times, for --method guided; see `mark`"
    )


def _add_markers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("markers", "For --method markers.").add_argument
    add("--marker-set", type=name, metavar="NAME", help="a built-in marker set, or the file of one")
    add("--performer", type=path, metavar="FILE", help="body and marker offsets: read if there, else written")


def settings_from(arguments: argparse.Namespace) -> Settings:
    """The options that were given, over the defaults of `Settings`."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    values: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value for name, value in given.items()}
    values["keypoints"] = values["keypoints"] or None
    settings = Settings(**{name: value for name, value in values.items() if value is not None})
    return checked(without_detector(settings) if getattr(arguments, "no_keypoints", False) else settings)
