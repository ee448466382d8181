"""The five stages, started by hand as the release allowed, keep their nodes, topics, services and parameters."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger

pytestmark = pytest.mark.live

GRAPH = Path(__file__).with_name("files") / "graph.json"
NAMESPACE = "/kinegraph"
NODES = ("camera_sync", "silhouette_node", "pose_estimator", "motion_graph", "viz", "recorder", "rep155")
RECORDS = ("frame_set", "observation", "estimated", "skeleton")
# Seconds; enough to compile every kernel on a busy machine.
PATIENCE = 240
SHARED_PARAMETERS = ("source:=take", "cameras:=[cam0, cam1]", "motions:=[motions]", "partner:=[partner]")
# camera_sync waits for the test too, which holds the take back until it has looked at the graph.
OWN_PARAMETERS = {
    "camera_sync": (f"wait_for:=[{', '.join(NODES[1:])}, observer]", "moving_camera:=false"),
    "silhouette_node": ("follow_estimates:=true", "sensitivity:=1.25"),
    "pose_estimator": ("method:=fusion",),
    "recorder": ("bag:=new_bag", "whole_clip:=false"),
}


@contextmanager
def started(module, parameters, folder, log):
    words = [word for parameter in parameters for word in ("-p", parameter)]
    environment = {**os.environ, "ROS_LOG_DIR": str(log.parent)}
    command = [sys.executable, "-m", module, "--ros-args", *words]
    with (
        log.open("a") as output,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output) as process,
    ):
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)


class Observer:
    """A user's own node, which knows the graph by its ROS interfaces alone."""

    def __init__(self, context, processes, log):
        self.node = rclpy.create_node("observer", context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self._processes, self._log = processes, log

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            failed = any(process.poll() for process in self._processes.values())
            assert not failed and time.monotonic() < deadline, self._log.read_text()
            self.executor.spin_once(0.02)

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, f"{NAMESPACE}/{service}")
        self.wait_for(client.service_is_ready)
        answers = []

        # An answer is lost if the server has not yet discovered the client, so the request is repeated.
        def answered():
            answers.append(client.call_async(kind.Request(**fields)))
            self.executor.spin_until_future_complete(answers[-1], 1.0)
            return any(answer.done() for answer in answers)

        self.wait_for(answered)
        return next(answer.result() for answer in answers if answer.done())

    def parameters(self, name):
        names = self.call(ListParameters, f"{name}/list_parameters").result.names
        found = {}
        for one in self.call(DescribeParameters, f"{name}/describe_parameters", names=names).descriptors:
            found[one.name] = {"type": one.type, "read_only": one.read_only}
        dynamic = [one for one in names if not found[one]["read_only"]]
        for one, value in zip(
            dynamic, self.call(GetParameters, f"{name}/get_parameters", names=dynamic).values, strict=True
        ):
            found[one]["value"] = parameter_value_to_python(value)
        return found

    def interfaces(self, name):
        node, parameters = self.node, self.parameters(name)
        publishers = {}
        for topic, (kind,) in node.get_publisher_names_and_types_by_node(name, NAMESPACE):
            qos = next(one.qos_profile for one in node.get_publishers_info_by_topic(topic) if one.node_name == name)
            publishers[topic] = [kind, qos.reliability.name, qos.durability.name]
        services = {service: kind for service, (kind,) in node.get_service_names_and_types_by_node(name, NAMESPACE)}
        return {"publishers": publishers, "services": services, "parameters": parameters}


@pytest.fixture(scope="module")
def graph(stored, released, released_function, tmp_path_factory):
    """One play of the stored take: the nodes' interfaces, the records that they sent, and their exit statuses."""
    modules, log = released["stages"] | released["other_nodes"], tmp_path_factory.mktemp("log") / "output"
    latched = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ready, heard, context = set(), defaultdict(list), rclpy.Context()
    with ExitStack() as stack:
        processes = {
            name: stack.enter_context(
                started(modules[name], SHARED_PARAMETERS + OWN_PARAMETERS.get(name, ()), stored, log)
            )
            for name in NODES
        }
        rclpy.init(context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown, context=context)
        observer = Observer(context, processes, log)
        node = observer.node
        stack.callback(node.destroy_node)
        stack.callback(observer.executor.shutdown)
        node.create_subscription(String, f"{NAMESPACE}/ready", lambda message: ready.add(message.data), latched)
        for topic in RECORDS:
            node.create_subscription(PointCloud2, f"{NAMESPACE}/{topic}", heard[topic].append, 100, raw=True)
        observer.wait_for(lambda: ready >= set(NODES))
        interfaces = {name: observer.interfaces(name) for name in NODES}
        answers = {name: observer.call(Trigger, name).success for name in ("reset", "capture_background")}
        node.create_publisher(String, f"{NAMESPACE}/ready", latched).publish(String(data="observer"))
        observer.wait_for(lambda: all(process.poll() is not None for process in processes.values()))
    records = {topic: list(map(released_function("decode_record"), heard[topic])) for topic in RECORDS}
    statuses = {name: process.returncode for name, process in processes.items()}
    return SimpleNamespace(interfaces=interfaces, answers=answers, records=records, statuses=statuses)


@pytest.mark.parametrize("kind", ["publishers", "services", "parameters"])
@pytest.mark.parametrize("name", NODES)
def test_a_node_keeps_its_interfaces(graph, name, kind):
    then, now = json.loads(GRAPH.read_text())[name][kind], graph.interfaces[name][kind]
    assert {key: now.get(key) for key in then} == then


def test_the_services_answer(graph):
    # Only a rig file's cameras have a background to capture.
    assert graph.answers == {"reset": True, "capture_background": False}


@pytest.mark.parametrize(
    ("topic", "fields"),
    [
        ("frame_set", {"source_time", "ticket", "parts"}),
        ("observation", {"cam0/box", "cam0/mask", "cam0/colours", "cam1/box", "cam1/mask", "cam1/colours"}),
        ("estimated", {"resets", "parts"}),
        ("skeleton", {"pose", "body", "confidence", "bridged", "partner"}),
    ],
)
def test_records_keep_their_fields(graph, topic, fields):
    assert fields | {"sequence"} <= {name for record in graph.records[topic] for name in record.fields}


def test_the_nodes_track_the_take_and_end_with_it(graph, stored, released_function):
    assert graph.statuses == dict.fromkeys(NODES, 0)
    frames, stamps = released_function("read_skeleton_frames")(stored / "new_bag")
    table = np.genfromtxt(stored / "result" / "joints.csv", delimiter=",", skip_header=1)
    errors = [np.linalg.norm(frame.pose[:3] - table[round(frame.stamp * 15e-9), 1:4]) for frame in frames]
    assert len(stamps) >= len(frames) > 0 and np.median(errors) < 0.1


def test_the_clip_solver_still_runs_as_a_module(released, tmp_path):
    with started(released["other_nodes"]["clip_solver"], (), tmp_path, tmp_path / "output") as process:
        assert process.wait(PATIENCE) == 2
    assert "source" in (tmp_path / "output").read_text()
