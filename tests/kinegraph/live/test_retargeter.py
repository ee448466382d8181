"""A live graph drives an arm whose description comes from a topic, commands it, and streams by VMC."""

import socket

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

import robots
from kinegraph_ros.transport import qos
from watched_graph import RUN, looped_cameras, watched_graph

JOINTS = [f"j{number}" for number in range(1, 7)]


@pytest.mark.live
def test_commands_go_out_only_while_engaged_and_start_from_the_measured_state(filmed_take, bvh_library, tmp_path):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as receiver,
        looped_cameras(filmed_take.folder, filmed_take.rig.names, tmp_path),
    ):
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(5)
        options = ["--target", "topic:/arm_description", "--target-commands", "/arm/commands", "--no-keypoints"]
        options += ["--vmc", f"127.0.0.1:{receiver.getsockname()[1]}", "--motions", bvh_library[0]]
        with watched_graph([*RUN, tmp_path / "rig.toml", *options], tmp_path) as graph:
            node, states, commands, descriptions = graph.node, [], [], []
            node.create_publisher(String, "/arm_description", qos.LATCHED).publish(String(data=robots.arm()))
            node.create_subscription(JointState, "/kinegraph/target/joint_states", states.append, 100)
            node.create_subscription(String, "/kinegraph/target/robot_description", descriptions.append, qos.LATCHED)
            node.create_subscription(JointTrajectory, "/arm/commands", commands.append, 100)
            service, measured = (
                node.create_client(SetBool, "/kinegraph/target/engage"),
                node.create_publisher(JointState, "/joint_states", 1),
            )

            def engage(value):
                call = service.call_async(SetBool.Request(data=value))
                return graph.wait_for(call.result)

            def wait_for_states(count):
                goal = len(states) + count
                graph.wait_for(lambda: len(states) >= goal)

            wait_for_states(30)
            graph.wait_for(service.service_is_ready)
            assert states[-1].name[:6] == JOINTS and np.ptp([one.position for one in states], axis=0).max() > 0.01
            assert "<cylinder" in graph.wait_for(lambda: descriptions)[0].data and b"/VMC/Ext/" in receiver.recv(65536)
            assert "/joint_states has no recent position" in engage(True).message and not commands

            node.create_timer(0.05, lambda: measured.publish(JointState(name=JOINTS, position=[0.5] * 6)))
            graph.wait_for(lambda: engage(True).success)
            graph.wait_for(lambda: len(commands) > 10)
            assert commands[0].joint_names == JOINTS
            assert list(commands[0].points[0].positions) == pytest.approx([0.5] * 6, abs=0.1)
            assert engage(False).success
            wait_for_states(10)
            sent = len(commands)
            wait_for_states(10)
            assert len(commands) == sent
