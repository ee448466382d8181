"""The one description of the live graph, which `kinegraph run` and the launch files both start."""

import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from camera_sync.resolving import resolve_rig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.live_rig import chosen_feeds, is_rig_file
from kinegraph_core.settings import Settings
from kinegraph_core.take import open_take
from kinegraph_ros import names
from kinegraph_ros.environment import node_environment
from kinegraph_ros.parameters import parameter_arguments, to_parameters
from pose_estimator.methods import choose_method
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
    settings: Settings, *, record: Path | None = None, viewer: str = "none", namespace: str = names.NAMESPACE
) -> list[Process]:
    """The processes to start, the source first. Mistakes that are quick to find are raised here."""
    settings, known_frames = resolve_rig(settings)
    rig = open_take(settings).rig
    method = choose_method(settings, rig)
    namespace = names.checked_namespace(namespace)
    _check_no_echo(settings, [f"{namespace}/{topic}" for topic in names.camera_topics(rig.names, "image")])
    if record is not None:
        _check_new_bag(record)
    viewer = choose_viewer(viewer)
    pixels = sum(camera.size[0] * camera.size[1] for camera in rig)

    def node(name: str, module: str, sends: int = 0, variables: dict[str, str] | None = None, **own: Any) -> Process:
        parameters = parameter_arguments({**to_parameters(settings), **own})
        # -P keeps the working folder off the module path, where a user's own `viz` would hide the stage.
        command = (sys.executable, "-P", "-m", module, "--ros-args", "-r", f"__ns:={namespace}", *parameters)
        return Process(name, command, {**node_environment(sends), **(variables or {})})

    others = [
        node("silhouette_node", "silhouette_node.node", pixels, follow_estimates=method.guides_segmentation),
        node("pose_estimator", "pose_estimator.node"),
        node("motion_graph", "motion_graph.node"),
    ]
    if method.whole_clip:
        others = [node("clip_solver", "kinegraph.clip_node")]
    windows = []
    if viewer == "rerun":
        command, variables, url = rerun_viewer()
        windows.append(Process("rerun", command, variables, is_node=False))
        others.append(node("viz", "viz.node", 3 * pixels // 2, variables, rerun_url=url))
    else:
        others.append(node("viz", "viz.node", 3 * pixels // 2))
    if viewer == "rviz":
        windows.append(Process("rviz2", rviz_command(rig, namespace), node_environment(), is_node=False))
    if settings.rep155:
        others.append(node("rep155", "kinegraph_ros.rep155.node", 3 * pixels // max(len(rig), 1)))
    if record is not None:
        others.append(node("recorder", "kinegraph_ros.recorder", bag=str(record), whole_clip=method.whole_clip))
    placed = [name for name in rig.names if names.optical_frame(name) in known_frames]
    source = node(
        SOURCE_NODE,
        "camera_sync.node",
        3 * pixels,
        wait_for=[process.name for process in others],
        moving_camera=method.whole_clip,
        **dict[str, Any]({"placed_cameras": placed} if placed else {}),
    )
    return [source, *others, *windows]


def _check_no_echo(settings: Settings, outputs: list[str]) -> None:
    for feed in chosen_feeds(settings).feeds if is_rig_file(settings.source) else ():
        if feed.topic in outputs:
            raise KinegraphError(f"The graph itself publishes {feed.topic}. Give the camera another name.")


def _check_new_bag(bag: Path) -> None:
    if os.path.lexists(bag):
        raise KinegraphError(f"{bag} exists already, and a bag is never overwritten. Choose another --record.")
    try:
        folder = next(parent for parent in bag.absolute().parents if os.path.lexists(parent))
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise KinegraphError(f"Cannot write the bag {bag}: {error.strerror}. Choose another --record.") from error
