"""The launch files' arguments: one for each field of `Settings`, checked by the command line's own parser."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kinegraph.cli import build_parser
from kinegraph.options import settings_from
from kinegraph_core.settings import Settings
from kinegraph_ros.names import NAMESPACE
from kinegraph_ros.parameters import SETTING_TYPES

_TRUE, _FALSE = ("true", "1"), ("false", "0")


@dataclass(frozen=True)
class LaunchArgument:
    """An empty default leaves the choice to the product; None makes the argument required."""

    name: str
    default: str | None
    description: str


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def launch_arguments() -> list[LaunchArgument]:
    notes = {name: ", separated by commas" * kind.many for name, kind in SETTING_TYPES.items() if name != "source"}
    return [
        LaunchArgument("source", None, "As SOURCE of `kinegraph run`."),
        *(LaunchArgument(name, "", f"As {_flag(name)} of `kinegraph run`{note}.") for name, note in notes.items()),
        LaunchArgument("record", "", "A new folder for a rosbag2 MCAP recording."),
        LaunchArgument("viewer", "auto", "auto, rviz, rerun or none."),
        LaunchArgument("namespace", NAMESPACE, "The namespace of the nodes and their topics."),
    ]


def parse_launch_arguments(given: Mapping[str, str]) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the further options of `describe_graph`."""
    words = []
    for name, text in given.items():
        kind = SETTING_TYPES.get(name)
        if not text or name in ("source", "namespace"):
            continue
        if kind and kind.item is bool and text.lower() in _TRUE + _FALSE:
            words += [_flag(name)] * (text.lower() in _TRUE)
        elif kind and kind.many and kind.item is Path and not Path(text).exists():
            words += [f"{_flag(name)}={item}" for item in text.split(",")]
        else:
            words.append(f"{_flag(name)}={text}")
    parsed = build_parser().parse_args(["run", *words, "--", given["source"]])
    options = {"record": parsed.record, "viewer": parsed.viewer, "namespace": given.get("namespace") or NAMESPACE}
    return settings_from(parsed), options
