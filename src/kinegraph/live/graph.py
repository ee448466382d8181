"""The one description of the live graph, which `kinegraph run` and the launch files both start."""

import os
import re
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from camera_sync.sources.resolving import resolve_rig
from kinegraph.live.ros_config import RosConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import RigFile
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.method_choice import choose_method
from kinegraph_core.runtime.notices import each_notice_once
from kinegraph_core.settings import Settings
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file
from kinegraph_ros import names
from kinegraph_ros.node.parameters import parameter_arguments, to_parameters
from kinegraph_ros.sources import open_source
from kinegraph_ros.transport.environment import node_environment
from viz.viewers import choose_viewer, rerun_viewer, rviz_command

SOURCE_NODE = "camera_sync"


@dataclass(frozen=True)
class Process:
    """One process of the graph. A node ends by itself when the source does; a viewer has to be closed."""

    name: str
    command: tuple[str, ...]
    environment: dict[str, str]
    """Variables to add."""
    is_node: bool = True


def describe_graph(
    settings: Settings,
    *,
    record: Path | None = None,
    viewer: str = "none",
    ros_config: RosConfig | None = None,
    host: str | None = None,
) -> list[Process]:
    """The processes to start, the source first. Mistakes that are quick to find are raised here.

    Args:
        host: A label in the rig file, to start only what reads and segments its cameras.
    """
    ros_config = ros_config or RosConfig()
    with each_notice_once():
        return _camera_host(settings, ros_config, host) if host else _whole_graph(settings, ros_config, record, viewer)


def _node(
    settings: Settings,
    ros_config: RosConfig,
    name: str,
    module: str,
    sends: int = 0,
    variables: dict[str, str] | None = None,
    **own: Any,
) -> Process:
    frames = {"frame_prefix": ros_config.frames.prefix, "world_frame": ros_config.frames.world}
    parameters = parameter_arguments({**to_parameters(settings), **ros_config.parameters, **frames, **own})
    # -P keeps the working folder off the module path, where a user's own `viz` would hide the stage.
    command = (sys.executable, "-P", "-m", module, "--ros-args", *ros_config.ros_arguments, *parameters)
    return Process(name, command, {**node_environment(sends, ros_config.discovery_variables), **(variables or {})})


def _resolved(settings: Settings, ros_config: RosConfig) -> tuple[Settings, set[str]]:
    """As `resolve_rig`, under the remapping rules that hold for the source's node."""
    own = [re.sub(rf"^{SOURCE_NODE}:(?!=)", "", rule) for rule in ros_config.remaps]
    source, known_frames = resolve_rig(
        settings.source_config,
        ros_arguments=replace(ros_config, remaps=tuple(own)).ros_arguments,
        variables=ros_config.discovery_variables,
    )
    return replace(settings, calibration=source.calibration), known_frames


def _joined_to_tf(ros_config: RosConfig, rig_file: RigFile, known_frames: set[str]) -> RosConfig:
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
        _node(settings, ros_config, SOURCE_NODE, "camera_sync.node", 3 * pixels, wait_for=["silhouette_node"]),
        _node(settings, ros_config, "silhouette_node", "silhouette_node.node", pixels, uplink=True),
    ]


def _whole_graph(settings: Settings, ros_config: RosConfig, record: Path | None, viewer: str) -> list[Process]:
    settings, known_frames = _resolved(settings, ros_config)
    rig = open_source(settings.source_config).rig
    method = choose_method(settings, rig)
    namespace, hosts = ros_config.namespace, _cameras_by_host(settings)
    multihost = bool(hosts.keys() - {names.MAIN_HOST})
    if multihost and method.uses_markers:
        raise KinegraphError(
            f"The method {method.name} needs all its cameras on one machine. Remove `host` from the rig file."
        )
    if known_frames:
        ros_config = _joined_to_tf(ros_config, chosen_feeds(settings.source_config), known_frames)
    _check_no_echo(settings, [f"{namespace}/{topic}" for topic in names.camera_topics(rig.names, "image")])
    if record is not None:
        _check_new_bag(record)
    viewer = choose_viewer(viewer)
    pixels = sum(camera.size[0] * camera.size[1] for camera in rig)
    node = partial(_node, settings, ros_config)
    others = [
        node("silhouette_node", "silhouette_node.node", pixels, follow_estimates=method.guides_segmentation),
        node("pose_estimator", "pose_estimator.node"),
        node("motion_graph", "motion_graph.node"),
    ]
    if method.whole_clip:
        others = [node("clip_solver", "kinegraph.clip_node")]
    auxiliary = []
    if multihost:
        del others[0]
        local = _camera_host(settings, ros_config, names.MAIN_HOST) if names.MAIN_HOST in hosts else []
        auxiliary = [replace(process, name=f"{names.MAIN_HOST}_{process.name}") for process in local]
    if viewer == "rerun":
        command, variables, url = rerun_viewer()
        auxiliary.append(Process("rerun", command, variables, is_node=False))
        others.append(node("viz", "viz.node", 3 * pixels // 2, variables, rerun_url=url))
    else:
        others.append(node("viz", "viz.node", 3 * pixels // 2))
    if viewer == "rviz":
        command = (*rviz_command(rig, namespace, ros_config.frames.world), "--ros-args", *ros_config.ros_arguments)
        auxiliary.append(Process("rviz2", command, node_environment(0, ros_config.discovery_variables), is_node=False))
    if settings.rep155:
        others.append(node("rep155", "kinegraph_ros.rep155.node", 3 * pixels // max(len(rig), 1)))
    if record is not None:
        others.append(node("recorder", "kinegraph_ros.recorder", bag=str(record), whole_clip=method.whole_clip))
    placed = [name for name in rig.names if ros_config.frames.optical(name) in known_frames]
    source = node(
        SOURCE_NODE,
        "camera_sync.multihost.node" if multihost else "camera_sync.node",
        0 if multihost else 3 * pixels,
        wait_for=[process.name for process in others],
        moving_camera=method.whole_clip,
        **dict[str, Any]({"placed_cameras": placed} if placed else {}),
    )
    return [source, *others, *auxiliary]


def _check_no_echo(settings: Settings, outputs: list[str]) -> None:
    for feed in chosen_feeds(settings.source_config).feeds if is_rig_file(settings.source) else ():
        if feed.topic in outputs:
            raise KinegraphError(f"The graph itself publishes {feed.topic}. Give the camera another name.")


def _check_new_bag(bag: Path) -> None:
    if os.path.lexists(bag):
        raise KinegraphError(f"{bag} exists already, and a bag is never overwritten. Choose another --record.")
    check_writable([bag], "--record")
