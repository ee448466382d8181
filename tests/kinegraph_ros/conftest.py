import os
from pathlib import Path

import pytest

from kinegraph_core.settings import Settings
from kinegraph_ros.node.parameters import parameter_arguments, to_parameters


@pytest.fixture
def start_node(tmp_path, monkeypatch):
    """Starts a StageNode in this process, from arguments as the graph writes them."""
    rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")
    from kinegraph_ros.node.stage_node import StageNode

    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    nodes = []

    def start(settings=None, create=lambda: StageNode("stage")):
        arguments = parameter_arguments(to_parameters(settings or Settings(Path("take"))))
        rclpy.init(
            args=["--ros-args", "-r", f"__ns:=/test_{os.getpid()}", *arguments],
            signal_handler_options=rclpy.SignalHandlerOptions.NO,
        )
        nodes.append(create())
        return nodes[-1]

    yield start
    for node in nodes:
        node.close()
        node.destroy_node()
    rclpy.try_shutdown()
