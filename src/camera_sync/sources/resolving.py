"""Turns a rig that is known only from topics into one with a calibration file, which every node can open alike."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import cached_file
from kinegraph_core.sources.live_rig import calibration_file, chosen_feeds, is_rig_file

# Seconds. Discovery takes up to three, and drivers that were launched at the same moment need some more.
PATIENCE = 15.0
BRIEF_PATIENCE = 5.0
"""For a command whose user has started the drivers beforehand."""


@dataclass(frozen=True)
class TfPlacement:
    """What TF said of the cameras. It is empty if TF did not place them."""

    frames: frozenset[str] = frozenset()
    """All that TF has already."""
    mounts: tuple[str, ...] = ()
    """Each camera's `Mount`, as text."""


def resolve_rig(
    config: SourceConfig,
    patience: float = PATIENCE,
    ros_arguments: Sequence[str] = (),
    variables: Mapping[str, str] | None = None,
) -> tuple[SourceConfig, TfPlacement]:
    """The config with a calibration from CameraInfo and TF if they need one, and how TF placed them.

    Args:
        ros_arguments: the namespace and the remapping rules to listen under.
        variables: environment variables to add for the process that listens.
    """
    if not is_rig_file(config.source):
        return config, TfPlacement()
    listed = chosen_feeds(config)
    feeds = listed.feeds
    described = all(feed.topic for feed in feeds) and not (len(feeds) == 1 and feeds[0].size)
    if calibration_file(config, listed) or not described:
        return config, TfPlacement()
    if find_spec("rclpy") is None:
        raise KinegraphError("A camera on a topic needs ROS 2. Source a ROS workspace or install kinegraph[ros].")
    # In a process of its own: the caller goes on to fork, which the middleware's threads would not survive.
    with tempfile.TemporaryDirectory(prefix="kinegraph-") as folder:
        calibration, report = Path(folder, "calibration.toml"), Path(folder, "report.json")
        arguments = [
            str(calibration),
            str(report),
            str(patience),
            str(listed.path),
            json.dumps(ros_arguments),
            *config.cameras,
        ]
        command = [sys.executable, "-P", "-m", "camera_sync.sources.discovery", *arguments]
        subprocess.run(command, env={**os.environ, **(variables or {})}, check=False)
        if not report.exists():
            raise KinegraphError("Listening for CameraInfo and TF failed, as shown above. Pass --calibration.")
        answer = json.loads(report.read_text())
        if "error" in answer:
            raise KinegraphError(answer["error"])
        kept = cached_file("calibration-from-topics.toml", calibration.read_text(encoding="utf-8"))
    return replace(config, calibration=kept), TfPlacement(frozenset(answer["frames"]), tuple(answer["mounts"]))
