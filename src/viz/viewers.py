"""Chooses a viewer, and says how to start it. Needs no ROS."""

import json
import os
import shutil
import socket
import uuid
from importlib.util import find_spec
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import cached_file, write_into_cache
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.storage import cache_folder
from kinegraph_ros.names import WORLD_FRAME
from viz.rviz.config import rviz_config

_LOOPBACK = "127.0.0.1"
# Rerun keeps the whole session for scrubbing, up to this; then it forgets the oldest.
_RERUN_MEMORY = "1GiB"


def _rerun_program() -> str | None:
    """The viewer itself: the `rerun` on the PATH is a wrapper that does not pass signals on."""
    spec = find_spec("rerun_cli") if find_spec("rerun") else None
    return shutil.which("rerun", path=Path(spec.origin).parent) if spec and spec.origin else None


def choose_viewer(wish: str) -> str:
    """`auto` is RViz, else Rerun, or none without a display. A viewer that was named must be able to start."""
    display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    installed = {"rviz": shutil.which("rviz2"), "rerun": _rerun_program()}
    if wish == "auto":
        return next((name for name, program in installed.items() if program and display), "none")
    if wish == "rviz" and not installed[wish]:
        raise KinegraphError("RViz is not installed, or ROS is not sourced. Source it, or pass --viewer rerun.")
    if wish == "rerun" and not installed[wish]:
        raise KinegraphError("Rerun is not installed. Install kinegraph[viewer], or pass --viewer none.")
    if wish != "none" and not display:
        raise KinegraphError(f"There is no display for {wish}. Set DISPLAY, or pass --viewer none.")
    return wish


def rviz_command(rig: Rig, namespace: str, world: str = WORLD_FRAME, target: str | None = None) -> tuple[str, ...]:
    return (
        "rviz2",
        "-d",
        str(cached_file("kinegraph.rviz", rviz_config(rig.names, namespace, world, live=True, target=target))),
    )


def replay_config(rig: Rig, namespace: str, world: str, target: str | None = None) -> Path:
    """The file of RViz's configuration for a recording."""
    return cached_file("kinegraph.rviz", rviz_config(rig.names, namespace, world, target=target))


def rerun_viewer() -> tuple[tuple[str, ...], dict[str, str], str]:
    """The command, the variables that it and its client need, and the address for the client."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    options = ("--bind", _LOOPBACK, "--port", str(port), "--memory-limit", _RERUN_MEMORY, "--hide-welcome-screen")
    command = (str(_rerun_program()), *options, "--expect-data-soon")
    return command, _without_analytics(), f"rerun+http://{_LOOPBACK}:{port}/proxy"


def _without_analytics() -> dict[str, str]:
    """Rerun's only switch is a file among the user's settings. It gets settings of its own, so theirs stay as set."""
    home = cache_folder().absolute() / "viewer"
    path = home / "rerun" / "analytics.json"
    settings = {
        "analytics_enabled": False,
        "analytics_id": uuid.UUID(int=0).hex,
        "metadata": {},
        "config_file_path": str(path),
        "data_dir_path": str(path.with_suffix("")),
    }
    write_into_cache(path, json.dumps(settings))
    return {"XDG_CONFIG_HOME": str(home), "RUST_LOG": os.environ.get("RUST_LOG") or "error"}
