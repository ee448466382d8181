"""The nodes' environment on each release of ROS 2, and on a crowded domain."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from kinegraph_ros.transport.environment import discovery_variables, node_environment
from kinegraph_ros.transport.shared_memory_cleanup import is_port

PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
DESCRIBE = """
from kinegraph.cli.doctor.install import _ros
from kinegraph_ros.transport.environment import check_domain, driver_profile
try:
    check_domain()
    print(driver_profile())
except Exception as error:
    print(error, _ros())
"""
CROWD = """
import os, sys, time, rclpy
nodes = []
for index in range(int(sys.argv[2])):
    rclpy.init(context=(context := rclpy.Context()))
    nodes.append(rclpy.create_node(sys.argv[1], context=context, start_parameter_services=False, enable_rosout=False))
print("up", flush=True)
deadline = time.monotonic() + 30
while sys.argv[3:] and sys.argv[3] not in nodes[0].get_node_names() and time.monotonic() < deadline:
    time.sleep(0.1)
print(*nodes[0].get_node_names(), flush=True)
sys.stdin.read()
"""


def on_release(version, folder):
    """What the product says where the installed rclpy has this version."""
    (folder / f"rclpy-{version}.dist-info").mkdir()
    (folder / f"rclpy-{version}.dist-info/METADATA").write_text(f"Name: rclpy\nVersion: {version}\n")
    return subprocess.check_output([sys.executable, "-c", DESCRIBE], cwd=folder, text=True).strip()


def test_humble_is_refused_by_the_graph_and_by_doctor(tmp_path):
    said = on_release("3.3.16", tmp_path)
    assert said.count("ROS 2 Humble is not supported") == 2
    assert "FIX" in said


@pytest.mark.parametrize(
    ("version", "variable", "element"),
    [("7.1.6", PROFILES[0], "<heartbeatPeriod>"), ("9.1.2", PROFILES[1], "<heartbeat_period>")],
)
def test_each_fast_dds_gets_its_own_names(version, variable, element, tmp_path):
    command, path = on_release(version, tmp_path).split("=", 1)
    assert command == f"export {variable}"
    assert element in Path(path).read_text()


def test_ports_are_told_from_segments_under_both_names():
    names = ["fastrtps_port7411", "fastdds_port7411", "fastrtps_1f2e", "fastdds_1f2e"]
    assert list(filter(is_port, names)) == names[:2]


@pytest.mark.live
def test_two_nodes_meet_beside_more_participants_than_ros_asks_for(monkeypatch, ros_domain):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    for name in PROFILES:
        monkeypatch.delenv(name, raising=False)
    local, started = discovery_variables("localhost"), []

    def start(variables, *words):
        command, pipes = [sys.executable, "-c", CROWD, *words], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        started.append(process := subprocess.Popen(command, env={**os.environ, **variables}, text=True, **pipes))
        assert process.stdout.readline() == "up\n"
        return process

    try:
        start(local, "idle", "33")
        start(node_environment(0, local), "first", "1")
        assert "first" in start(node_environment(0, local), "second", "1", "first").stdout.readline().split()
    finally:
        for process in started:
            process.communicate()
