"""The one description of the live graph, which `kinegraph run` and the launch files both start."""

import os
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from camera_sync.sources.resolving import PATIENCE, TfPlacement, resolve_rig
from camera_sync.sources.webcam import webcam_rig_file
from kinegraph.default_method import describe_default, warn_if_camera_moves, with_usable_default
from kinegraph.live.executables import NODE_MODULES
from kinegraph.live.ros_config import RosConfig
from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.rig_file import RigFile
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.method_choice import choose_method, places_camera
from kinegraph_core.registry import Method
from kinegraph_core.runtime.notices import each_notice_once
from kinegraph_core.settings import Settings
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file, webcam_device
from kinegraph_ros import names
from kinegraph_ros.node.parameters import parameter_arguments, to_parameters
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport.environment import node_environment
from retargeter.config import CHARACTER_FILE, RetargeterConfig
from retargeter.robot.retargeter import RobotRetargeter
from retargeter.stage import create_target
from retargeter.vmc.address import parse_address
from viz.viewers import choose_viewer, replay_config, rerun_viewer, rviz_command

SOURCE_NODE, _HUB = "camera_sync", "camera_hub"


@dataclass(frozen=True)
class Process:
    """One process of the graph. A node ends by itself when the source does; a viewer has to be closed."""

    name: str
    program: tuple[str, ...]
    environment: dict[str, str]
    """Variables to add."""
    ros_config: RosConfig | None = None
    """None for a program that is no ROS node."""
    parameters: dict[str, Any] = field(default_factory=dict)
    executable: str | None = None
    """For a node of the graph, its name for `ros2 run`."""

    @property
    def is_node(self) -> bool:
        return self.executable is not None

    @property
    def command(self) -> tuple[str, ...]:
        if self.ros_config is None:
            return self.program
        return (*self.program, "--ros-args", *self.ros_config.ros_arguments, *parameter_arguments(self.parameters))


def describe_graph(
    settings: Settings,
    *,
    record: Path | None = None,
    viewer: str = "none",
    ros_config: RosConfig | None = None,
    host: str | None = None,
    patience: float = PATIENCE,
    say: Callable[[str], None] = lambda _: None,
) -> list[Process]:
    """The processes to start, the source first. Mistakes that are quick to find are raised here.

    Args:
        host: A label in the rig file, to start only what reads and segments its cameras.
        patience: Seconds to wait for the calibration of cameras that ROS describes.
        say: Is told which method was picked, if the user named none.
    """
    ros_config = ros_config or RosConfig()
    with each_notice_once():
        if device := webcam_device(settings.source):
            settings = replace(settings, source=webcam_rig_file(device, settings.source_config))
        if host:
            return _camera_host(settings, ros_config, host)
        return _whole_graph(*_resolved(settings, ros_config, patience), ros_config, record, viewer, say)


def _node(
    settings: Settings,
    ros_config: RosConfig,
    executable: str,
    sends: int = 0,
    variables: dict[str, str] | None = None,
    **own: Any,
) -> Process:
    frames = {"frame_prefix": ros_config.frames.prefix, "world_frame": ros_config.frames.world}
    parameters = {**to_parameters(settings), **ros_config.parameters, **frames, **own}
    parameter_arguments(parameters)  # Refuses text that ROS cannot take.
    # -P keeps the working folder off the module path, where a user's own `viz` would hide the stage.
    program = (sys.executable, "-P", "-m", NODE_MODULES[executable])
    environment = {**node_environment(sends, ros_config.discovery_variables), **(variables or {})}
    return Process(
        SOURCE_NODE if executable == _HUB else executable, program, environment, ros_config, parameters, executable
    )


def _resolved(settings: Settings, ros_config: RosConfig, patience: float = PATIENCE) -> tuple[Settings, TfPlacement]:
    """As `resolve_rig`, under the remapping rules that hold for the source's node."""
    own = [re.sub(rf"^{SOURCE_NODE}:(?!=)", "", rule) for rule in ros_config.remaps]
    source, placement = resolve_rig(
        settings.source_config,
        patience,
        ros_arguments=replace(ros_config, remaps=tuple(own)).ros_arguments,
        variables=ros_config.discovery_variables,
    )
    return replace(settings, calibration=source.calibration), placement


def _joined_to_tf(ros_config: RosConfig, rig_file: RigFile, known_frames: frozenset[str]) -> RosConfig:
    """For cameras that TF placed. The graph's world hangs from the rig file's, so it cannot have a parent already."""
    if rig_file.world_frame == names.WORLD_FRAME:
        # A prefix must not cut the poses off from TF's own `world`.
        return replace(ros_config, world_frame=ros_config.world_frame or names.WORLD_FRAME)
    if (world := ros_config.frames.world) != rig_file.world_frame and world in known_frames:
        raise KinegraphError(
            f"TF has a frame {world!r} already, which is the one that poses are published in. "
            f"Give --world-frame {rig_file.world_frame}, or a --frame-prefix."
        )
    return ros_config


def _cameras_by_host(settings: Settings) -> dict[str, tuple[str, ...]]:
    feeds = chosen_feeds(settings.source_config).feeds if is_rig_file(settings.source) else ()
    hosts = [feed.host or names.MAIN_HOST for feed in feeds]
    return {host: tuple(feed.name for feed, own in zip(feeds, hosts, strict=True) if own == host) for host in hosts}


def _camera_host(settings: Settings, ros_config: RosConfig, host: str) -> list[Process]:
    """The first two stages, in a namespace of their own, from which only the link to the main host leads out."""
    if not (cameras := _cameras_by_host(settings).get(host)):
        raise KinegraphError(f'{settings.source} has no camera with host = "{host}". See docs/hosts.md.')
    _check_one_person(settings)
    # No estimate comes back to a camera host, so it cannot tell when the detector is needed.
    settings, _ = _resolved(replace(settings, cameras=cameras, keypoints=bool(settings.keypoints)), ros_config)
    pixels = sum(camera.size[0] * camera.size[1] for camera in open_source(settings.source_config).rig)
    link = [f"{topic}:={ros_config.namespace}/{topic}" for topic in (names.SILHOUETTES, names.PING, names.WAS_RESET)]
    # A relative name means the main graph's topic, which the host's own must not be joined to.
    shared = [rule for rule in ros_config.remaps if rule.startswith("/")]
    ros_config = replace(
        ros_config,
        namespace=f"{ros_config.namespace}/{names.HOSTS}/{host}",
        remaps=(*link, f"{names.TF_STATIC}:=tf_static", *shared),
        frame_prefix=ros_config.frames.prefix,
    )
    return [
        _node(settings, ros_config, SOURCE_NODE, 3 * pixels, wait_for=["silhouette_node"]),
        _node(settings, ros_config, "silhouette_node", pixels, uplink=True),
    ]


def _whole_graph(
    settings: Settings,
    placement: TfPlacement,
    ros_config: RosConfig,
    record: Path | None,
    viewer: str,
    say: Callable[[str], None],
) -> list[Process]:
    take, asked, known_frames = open_source(settings.source_config), settings, placement.frames
    rig = take.rig
    namespace, hosts = ros_config.namespace, _cameras_by_host(settings)
    multihost = bool(hosts.keys() - {names.MAIN_HOST})
    if multihost and len(rig) == 1 and not settings.method:
        # As on the camera's host, so that both pick the same method.
        settings = replace(settings, keypoints=bool(settings.keypoints))
    settings = with_usable_default(settings, rig)
    method = choose_method(settings, rig)
    warn_if_camera_moves(take, method)
    if multihost and method.uses_markers:
        raise KinegraphError(
            f"The method {method.name} needs all its cameras on one machine. Remove `host` from the rig file."
        )
    if multihost:
        _check_one_person(settings)
    if known_frames:
        ros_config = _joined_to_tf(ros_config, chosen_feeds(settings.source_config), known_frames)
    _check_no_echo(settings, [f"{namespace}/{topic}" for topic in names.camera_topics(rig.names, "image")])
    if record is not None:
        _check_new_bag(record)
    viewer, world = choose_viewer(viewer), ros_config.frames.world
    target = ros_config.frames.prefix + names.TARGET if settings.target else None
    pixels = sum(camera.size[0] * camera.size[1] for camera in rig)
    node = partial(_node, settings, ros_config)
    others = [
        node("silhouette_node", pixels, follow_estimates=method.guides_segmentation),
        node("pose_estimator"),
        node("motion_graph"),
    ]
    if method.whole_clip:
        others = [node("clip_solver")]
    auxiliary = []
    if multihost:
        del others[0]
        local = _camera_host(settings, ros_config, names.MAIN_HOST) if names.MAIN_HOST in hosts else []
        auxiliary = [replace(process, name=f"{names.MAIN_HOST}_{process.name}") for process in local]
    if viewer == "rerun":
        command, variables, url = rerun_viewer()
        auxiliary.append(Process("rerun", command, variables))
        others.append(node("viz", 3 * pixels // 2, variables, rerun_url=url))
    else:
        others.append(node("viz", 3 * pixels // 2))
    if viewer == "rviz":
        command, variables = (
            rviz_command(rig, namespace, world, target),
            node_environment(0, ros_config.discovery_variables),
        )
        clock = {"use_sim_time": True} if settings.use_sim_time else {}
        auxiliary.append(Process("rviz2", command, variables, ros_config, clock))
    if settings.target or settings.vmc:
        others.append(node("retargeter", **_retargeter_parameters(settings, method, record, say)))
    if settings.rep155:
        others.append(node("rep155", 3 * pixels // max(len(rig), 1)))
    if record is not None:
        view = str(replay_config(rig, namespace, world, target))
        others.append(node("recorder", bag=str(record), whole_clip=method.whole_clip, rviz_config=view))
    placed = [name for name in rig.names if ros_config.frames.optical(name, rig.names) in known_frames]
    source = node(
        _HUB if multihost else SOURCE_NODE,
        0 if multihost else 3 * pixels,
        wait_for=[process.name for process in others],
        moving_camera=places_camera(method, rig),
        **dict[str, Any]({"placed_cameras": placed} if placed else {}),
        **dict[str, Any]({"camera_mounts": list(placement.mounts)} if placement.mounts else {}),
    )
    if picked := describe_default(asked, method, rig):
        say(picked)
    return [source, *others, *auxiliary]


def _retargeter_parameters(
    settings: Settings, method: Method, record: Path | None, say: Callable[[str], None]
) -> dict[str, Any]:
    """The target is loaded here too, so that a mistake in it is found before any node starts."""
    config = RetargeterConfig.from_settings(settings, method)
    if settings.vmc:
        parse_address(settings.vmc)
    if config.target is None or config.topic:
        return {}
    for line in (target := create_target(config)).matches.splitlines():
        say(printable(line))
    if isinstance(target, RobotRetargeter):
        return {}
    if settings.target_commands:
        raise KinegraphError(f"{config.target} is a character, and --target-commands is for a robot. Leave it out.")
    file = (record or Path("out", time.strftime("run-%Y%m%d-%H%M%S"))).absolute() / CHARACTER_FILE
    check_writable([file], "--record")
    return {"character_file": str(file)}


def _check_one_person(settings: Settings) -> None:
    if settings.hands:
        raise KinegraphError(
            "Camera hosts send silhouettes only, so --hands needs all cameras on one machine. "
            "Leave it out, or give the remote cameras as `topic` without `host` in the rig file."
        )
    if settings.people > 1 or settings.main:
        raise KinegraphError(
            "Camera hosts send one person's silhouette, so --people and --main need all cameras on one machine. "
            "Leave them out, or give the remote cameras as `topic` without `host` in the rig file."
        )


def _check_no_echo(settings: Settings, outputs: list[str]) -> None:
    for feed in chosen_feeds(settings.source_config).feeds if is_rig_file(settings.source) else ():
        if feed.topic in outputs:
            raise KinegraphError(f"The graph itself publishes {feed.topic}. Give the camera another name.")


def _check_new_bag(bag: Path) -> None:
    if os.path.lexists(bag):
        raise KinegraphError(f"{bag} exists already, and a bag is never overwritten. Choose another --record.")
    check_writable([bag], "--record")
