"""How a graph joins the rest of ROS: its names, its frames, how far it discovers, and its dynamic parameters."""

import argparse
import re
from dataclasses import dataclass, field
from typing import Any

from kinegraph.options import items, path
from kinegraph_core.errors import KinegraphError
from kinegraph_ros import names
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS, parse_assignment, read_parameter_file

DISCOVERY = ("localhost", "subnet")
_TOKENS = r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
_REMAP = re.compile(rf"([A-Za-z_]\w*:)?(~?/)?{_TOKENS}:=(~?/)?{_TOKENS}", re.ASCII)
_FRAME = re.compile(r"\w[\w./-]*", re.ASCII)
_PEER = re.compile(r"[A-Za-z0-9][A-Za-z0-9.-]*")


@dataclass(frozen=True)
class RosConfig:
    """Checked when it is made."""

    namespace: str = names.NAMESPACE
    remaps: tuple[str, ...] = ()
    frame_prefix: str | None = None
    """None for the namespace's."""
    world_frame: str | None = None
    """None for `world` behind the prefix."""
    discovery: str = DISCOVERY[0]
    peers: tuple[str, ...] = ()
    parameters: dict[str, float | bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "namespace", names.checked_namespace(self.namespace))
        for remap in self.remaps:
            if not _REMAP.fullmatch(remap) or "__" in remap:
                raise KinegraphError(
                    f"{remap!r} remaps no topic or service. Write it as in joint_states:=/body/joints."
                )
        for frame in (self.frame_prefix, self.world_frame):
            if frame and not _FRAME.fullmatch(frame):
                raise KinegraphError(f"{frame!r} cannot name TF frames. Use letters, digits and _./-, a letter first.")
        for peer in self.peers:
            if not _PEER.fullmatch(peer):
                raise KinegraphError(f"The peer {peer!r} is no host. Give a name or an IPv4 address.")

    @property
    def frames(self) -> names.TfFrames:
        own = "" if self.namespace == names.NAMESPACE else f"{self.namespace[1:]}/"
        prefix = own if self.frame_prefix is None else self.frame_prefix
        return names.TfFrames(prefix, self.world_frame or prefix + names.WORLD_FRAME)

    @property
    def discovery_variables(self) -> dict[str, str]:
        # It imports numpy, which must wait until the command has limited numpy's threads.
        from kinegraph_ros.transport.environment import discovery_variables

        return discovery_variables(self.discovery, self.peers)

    @property
    def ros_arguments(self) -> list[str]:
        """What follows --ros-args."""
        return [word for rule in (f"__ns:={self.namespace}", *self.remaps) for word in ("-r", rule)]


def add_ros_options(parser: argparse.ArgumentParser, *, starts_nodes: bool = True) -> None:
    """A command that only calls a running graph takes just the options that it needs to find it."""
    add = parser.add_argument_group("ROS").add_argument
    many: dict[str, Any] = {"type": items, "action": "extend", "default": []}
    add("--namespace", default=names.NAMESPACE, help=f"of the graph's nodes and topics (default: {names.NAMESPACE})")
    add("--remap", **many, metavar="FROM:=TO", help="another name for a topic or a service; repeatable")
    add("--discovery", choices=DISCOVERY, default=DISCOVERY[0], help="where to look for nodes (default: localhost)")
    add("--peer", **many, metavar="HOST", help="another host to talk to, without multicast; repeatable")
    if starts_nodes:
        add("--frame-prefix", metavar="TEXT", help="comes before every TF frame, or `none` (default: by --namespace)")
        add("--world-frame", metavar="FRAME", help="the TF frame of the calibration's world (default: world, prefixed)")
        add("--param", **many, metavar="NAME:=VALUE", help=f"one of {', '.join(DYNAMIC_PARAMETERS)}; repeatable")
        add("--params-file", type=path, metavar="FILE", help="the same, from a ROS parameter file")


def ros_config_from(arguments: argparse.Namespace) -> RosConfig:
    given = vars(arguments)
    namespace, prefix = names.checked_namespace(arguments.namespace), given.get("frame_prefix")
    parameters = read_parameter_file(given["params_file"], namespace) if given.get("params_file") else {}
    # An option such as --height comes before the file.
    parameters = {name: value for name, value in parameters.items() if given.get(name) is None}
    return RosConfig(
        namespace,
        tuple(arguments.remap),
        "" if prefix == "none" else prefix,
        given.get("world_frame"),
        arguments.discovery,
        tuple(arguments.peer),
        parameters | dict(map(parse_assignment, given.get("param", ()))),
    )
