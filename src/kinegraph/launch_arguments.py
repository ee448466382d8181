"""The launch files' arguments: one for each field of `Settings`, checked by the command line's own parser."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any

from kinegraph.cli import build_parser
from kinegraph.cli.app import VIEWERS
from kinegraph.cli.options import settings_from
from kinegraph.live.ros_config import DISCOVERY, ros_config_from
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings
from kinegraph_ros.names import NAMESPACE
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS
from kinegraph_ros.node.parameters import SETTING_CHOICES, SETTING_DESCRIPTIONS, SETTING_TYPES

_SHUTDOWN_ON_END = "shutdown_on_end"
_TRUE, _FALSE = ("true", "1"), ("false", "0")
_DYNAMIC_ONLY = [name for name in DYNAMIC_PARAMETERS if name not in SETTING_TYPES]


@dataclass(frozen=True)
class LaunchArgument:
    """An empty default leaves the choice to the product; None makes the argument required."""

    name: str
    default: str | None
    description: str
    choices: tuple[str, ...] = ()


_OTHER_ARGUMENTS = (
    LaunchArgument("record", "", "A new folder for a rosbag2 MCAP recording. Empty: nothing is recorded."),
    LaunchArgument("viewer", "auto", "auto is RViz, else Rerun, or none without a display.", (*VIEWERS, "")),
    LaunchArgument("namespace", NAMESPACE[1:], "Of the nodes and their topics; relative to a pushed namespace."),
    LaunchArgument("remap", "", "Rules FROM:=TO for topics and services, separated by commas."),
    LaunchArgument("frame_prefix", "", "Comes before every TF frame, or `none`. Empty: it follows the namespace."),
    LaunchArgument("world_frame", "", "The TF frame of the calibration's world. Empty: `world`, prefixed."),
    LaunchArgument("discovery", DISCOVERY[0], "Where to look for other nodes.", (*DISCOVERY, "")),
    LaunchArgument("peer", "", "Other hosts to talk to without multicast, separated by commas."),
    LaunchArgument("params_file", "", "A ROS parameter file, for the dynamic parameters that are at their defaults."),
    LaunchArgument(
        _SHUTDOWN_ON_END,
        "true",
        "Whether the end of the source, or a failure, shuts the whole launch down. Give true or false.",
    ),
)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _text(default: object) -> str:
    return "" if default in (None, ()) else f"{default:g}" if type(default) is float else str(default).lower()


def _setting_argument(name: str, default: object) -> LaunchArgument:
    kind, choices = SETTING_TYPES[name], SETTING_CHOICES.get(name, ())
    description = SETTING_DESCRIPTIONS[name].replace("Unset:", "Empty:")
    description += " Separate several by commas." * kind.many + " Give true or false." * (kind.item is bool)
    return LaunchArgument(name, None if default is MISSING else _text(default), description, choices and (*choices, ""))


def launch_arguments() -> list[LaunchArgument]:
    dynamic = [DYNAMIC_PARAMETERS[name] for name in _DYNAMIC_ONLY]
    return [
        *(_setting_argument(field.name, field.default) for field in fields(Settings)),
        *_OTHER_ARGUMENTS,
        *(LaunchArgument(one.name, _text(one.default), f"{one.description} Give {one.choices}.") for one in dynamic),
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
    defaults = {argument.name: argument.default for argument in launch_arguments()}
    if given.get(_SHUTDOWN_ON_END, "").lower() not in ("", *_TRUE, *_FALSE):
        raise KinegraphError(f"{_SHUTDOWN_ON_END} cannot be {given[_SHUTDOWN_ON_END]!r}. Give true or false.")
    for name, text in given.items():
        kind = SETTING_TYPES.get(name)
        if text in ("", defaults.get(name)) or name in ("source", "namespace", _SHUTDOWN_ON_END):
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
