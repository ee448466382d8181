"""The launch files' arguments: one for each field of `Settings`, checked by the command line's own parser."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kinegraph.cli import build_parser
from kinegraph.cli.options import settings_from
from kinegraph.live.ros_config import ros_config_from
from kinegraph_core.settings import Settings
from kinegraph_ros.names import NAMESPACE
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS
from kinegraph_ros.node.parameters import SETTING_TYPES

_TRUE, _FALSE = ("true", "1"), ("false", "0")
_ROS_ARGUMENTS = {
    "remap": "Rules FROM:=TO for topics and services, separated by commas.",
    "frame_prefix": "Comes before every TF frame, or `none`. By default it follows the namespace.",
    "world_frame": "The TF frame of the calibration's world. By default it is `world`, prefixed.",
    "discovery": "Where to look for nodes: localhost, which is the default, or subnet.",
    "peer": "Other hosts to talk to without multicast, separated by commas.",
    "params_file": "A ROS parameter file, for the dynamic parameters.",
}
_DYNAMIC_ONLY = [name for name in DYNAMIC_PARAMETERS if name not in SETTING_TYPES]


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
        LaunchArgument("namespace", NAMESPACE[1:], "Of the nodes and their topics; relative to a pushed namespace."),
        *(LaunchArgument(name, "", description) for name, description in _ROS_ARGUMENTS.items()),
        *(
            LaunchArgument(name, "", f"{DYNAMIC_PARAMETERS[name].description} Give {DYNAMIC_PARAMETERS[name].choices}.")
            for name in _DYNAMIC_ONLY
        ),
    ]


def parse_launch_arguments(
    given: Mapping[str, str], group: Mapping[str, Any] | None = None
) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the further options of `describe_graph`.

    Args:
        group: The launch configurations, in which launch_ros's PushRosNamespace and SetRemap leave their effects.
    """
    group, namespace = group or {}, given.get("namespace") or NAMESPACE[1:]
    if not namespace.startswith("/"):
        namespace = f"{(group.get('ros_namespace') or '').rstrip('/')}/{namespace}"
    words = [f"--namespace={namespace}", *(f"--remap={old}:={new}" for old, new in group.get("ros_remaps") or ())]
    for name, text in given.items():
        kind = SETTING_TYPES.get(name)
        if not text or name in ("source", "namespace"):
            continue
        if name in _DYNAMIC_ONLY:
            words.append(f"--param={name}:={text}")
        elif kind and kind.item is bool and text.lower() in _TRUE + _FALSE:
            words += [_flag(name)] * (text.lower() in _TRUE)
        elif kind and kind.many and kind.item is Path and not Path(text).exists():
            words += [f"{_flag(name)}={item}" for item in text.split(",")]
        else:
            words.append(f"{_flag(name)}={text}")
    parsed = build_parser().parse_args(["run", *words, "--", given["source"]])
    options = {"record": parsed.record, "viewer": parsed.viewer, "ros_config": ros_config_from(parsed)}
    settings = settings_from(parsed)
    # Unlike --no-keypoints, this is never refused: a source of keypoints that is named comes first.
    off = given.get("keypoints", "").lower() in _FALSE
    return replace(settings, keypoints=False) if off else settings, options
