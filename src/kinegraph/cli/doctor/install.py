"""Checks what is installed, and the folders that the product writes to."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec

from kinegraph.cli.doctor.findings import Finding
from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import cache_folder
from kinegraph_ros.compat.distribution import SUPPORTED, check_distribution, distribution
from kinegraph_ros.transport.environment import check_domain, node_environment
from silhouette_node.detectors.model_file import present_model
from viz.viewers import choose_viewer

_LIBRARIES = ("numpy", "scipy", "numba", "cv2", "av")
# Bytes. Images pass between the nodes in shared memory, and Docker's default of 64 MB holds too few.
_SHARED_MEMORY, _CACHE_SPACE = 256 << 20, 500 << 20
_START_A_NODE = "import rclpy, sensor_msgs.msg; rclpy.init(); rclpy.create_node('kinegraph_doctor').destroy_node()"


def check_install() -> list[Finding]:
    return [_libraries(), _cache(), _ros(), _shared_memory(), _viewer(), _detector()]


def _libraries() -> Finding:
    versions = ", ".join(f"{name} {import_module(name).__version__}" for name in _LIBRARIES)
    return Finding("ok", f"Python {platform.python_version()}, {versions}.")


def _cache() -> Finding:
    folder, remedy = cache_folder(), "Set KINEGRAPH_CACHE to another folder."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return Finding("FIX", f"Cannot write to the cache {folder}: {error.strerror}. {remedy}")
    if (free := shutil.disk_usage(folder).free) < _CACHE_SPACE:
        return Finding("FIX", f"The cache {folder} has only {free >> 20} MB free. {remedy}")
    return Finding("ok", f"Models are cached in {folder}.")


def _ros() -> Finding:
    try:
        check_distribution()
    except KinegraphError as error:
        return Finding("FIX", str(error))
    if not find_spec("rclpy"):
        return Finding("note", "There is no ROS, so `run` cannot work. Source ROS 2, or install kinegraph[ros].")
    try:
        check_domain()
        environment = {**os.environ, **node_environment()}
        command = [sys.executable, "-P", "-c", _START_A_NODE]
        result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60, check=False)
    except (KinegraphError, subprocess.TimeoutExpired) as error:
        return Finding("FIX", str(error))
    if result.returncode:
        cause = (result.stderr.strip().splitlines() or ["it crashed"])[-1]
        return Finding("FIX", f"A ROS node does not start: {cause}. Use a sourced ROS or the wheels, never both.")
    started = f"A ROS node starts, on {distribution()}{'' if os.environ.get('ROS_DISTRO') else ' from the wheels'}."
    if distribution() not in SUPPORTED:
        return Finding("note", f"{started} Only Jazzy and Kilted are tested.")
    if "fastrtps" not in (middleware := os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"):
        return Finding("note", f"{started} With {middleware}, see Other middleware in docs/ros.md.")
    return Finding("ok", started)


def _shared_memory() -> Finding:
    free = shutil.disk_usage("/dev/shm").free if os.access("/dev/shm", os.W_OK) else 0
    if free < _SHARED_MEMORY:
        return Finding(
            "note", f"/dev/shm has {free >> 20} MB free, so `run` may lose frames. In Docker, pass --shm-size=1g."
        )
    return Finding("ok", f"/dev/shm has {free >> 20} MB free.")


def _viewer() -> Finding:
    if (viewer := choose_viewer("auto")) == "none":
        return Finding("note", "No viewer will open: it takes a display, and RViz or kinegraph[viewer].")
    return Finding("ok", f"The viewer is {viewer}.")


def _detector() -> Finding:
    if not find_spec("ai_edge_litert"):
        return Finding("FIX", "LiteRT, which runs the keypoint detector, is missing. Run `pip install ai-edge-litert`.")
    if model := present_model():
        return Finding("ok", f"The keypoint detector's model is {model}.")
    return Finding("note", "The keypoint detector's model will be downloaded when it is first needed.")
