"""Two real graphs in one domain, on the same cameras: one spread over hosts, the other namespaced and remapped."""

import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from sensor_msgs.msg import Image, JointState, PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from kinegraph_core.body.model import SHAPE_NAMES, Body
from kinegraph_core.formats.video import read_video
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.records import decode_record
from kinegraph_ros.tf.frame_tree import FrameTree
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos

pytestmark = pytest.mark.live

# Seconds; enough to compile every kernel on a busy machine.
PATIENCE = 300
FPS = 8
SECOND = ("--namespace", "b", "--remap", "joint_states:=/body/joints,reset:=again,capture_background:=empty")


@pytest.fixture(scope="module")
def lab(tmp_path_factory, filmed_take, bvh_library, ros_domain):
    folder, take, cameras = tmp_path_factory.mktemp("lab"), filmed_take.folder, filmed_take.rig.names
    shutil.copytree(take / "background", folder / "background")
    head = f'calibration = "{take}/calibration.toml"\nbackground = "background"\n'
    plain = head + "".join(f'[[camera]]\nname = "{name}"\ntopic = "/{name}/raw"\n' for name in cameras)
    (folder / "plain.toml").write_text(plain)
    (folder / "spread.toml").write_text(plain + 'host = "attic"\n')
    environment = {**os.environ, "ROS_DOMAIN_ID": str(ros_domain), "ROS_LOG_DIR": str(folder / "log")}
    with ExitStack() as stack:

        def start(*words, **options):
            command = [sys.executable, "-m", "kinegraph", *map(str, words)]
            process = stack.enter_context(subprocess.Popen(command, env=environment, cwd=folder, text=True, **options))
            stack.callback(process.terminate)
            return process

        common = ("--motions", bvh_library[0], "--viewer", "none")
        graphs = [
            start("run", "spread.toml", *common),
            start("run", "plain.toml", *common, *SECOND, "--world-frame", "map", "--param", "height:=1.9"),
        ]
        host = start("host", "spread.toml", "attic")
        context, heard, tree = rclpy.Context(), defaultdict(list), FrameTree()
        rclpy.init(context=context, domain_id=ros_domain, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node, executor = rclpy.create_node("lab", context=context), SingleThreadedExecutor(context=context)
        stack.callback(node.destroy_node)
        stack.callback(executor.shutdown)
        executor.add_node(node)
        publishers = [node.create_publisher(Image, f"/{name}/raw", qos.FRAMES) for name in cameras]
        clips = [[image for _, image in read_video(take / f"{name}.mp4")][:20] for name in cameras]

        def film():
            stamp = time.time_ns()
            for publisher, clip in zip(publishers, clips, strict=True):
                publisher.publish(encode_image(stamp, "", clip[abs(int(time.time() * FPS) % 38 - 19)], "bgr8"))

        def hear(topic, kind, profile=qos.RESULTS, raw=False):
            node.create_subscription(kind, topic, heard[topic].append, profile, raw=raw)
            return heard[topic]

        def until(condition):
            deadline = time.monotonic() + PATIENCE
            while not condition():
                assert time.monotonic() < deadline
                assert [graph.poll() for graph in graphs] == [None, None]
                executor.spin_once(0.05)

        def command(*words):
            process = start(*words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            until(lambda: process.poll() is not None)
            return process.returncode, process.stdout.read()

        def call(service, kind, **request):
            client = node.create_client(kind, service)
            until(client.service_is_ready)
            answer = client.call_async(kind.Request(**request))
            until(answer.done)
            return answer.result()

        node.create_timer(1 / FPS, film)
        for topic, profile in (("/tf", qos.RESULTS), ("/tf_static", qos.LATCHED_FROM_MANY)):
            node.create_subscription(tf_message_type(), topic, tree.add, profile, raw=True)
        joints = [hear(topic, JointState) for topic in ("/kinegraph/joint_states", "/body/joints")]
        until(
            lambda: all(joints) and {"pelvis", "b/pelvis", "cam0_optical_frame", "b/cam0_optical_frame"} <= tree.frames
        )
        yield SimpleNamespace(**locals())


def test_two_graphs_keep_their_frames_apart(lab):
    for prefix, world, other in (("", "world", "map"), ("b/", "map", "world")):
        for frame in ("left_wrist", "cam2_optical_frame"):
            assert lab.tree.pose_of(prefix + frame, world) is not None
            assert lab.tree.pose_of(prefix + frame, other) is None
    urdf, scenes = lab.hear("/b/robot_description", String, qos.LATCHED), lab.hear("/b/scene", MarkerArray)
    masks = lab.hear("/b/cam0/silhouette", Image)
    lab.until(lambda: urdf and masks and any(marker.ns == "body" for scene in scenes for marker in scene.markers))
    links = {link.get("name") for link in ElementTree.fromstring(urdf[0].data).iter("link")}
    assert links <= {frame for frame in lab.tree.frames if frame.startswith("b/")}
    assert {marker.header.frame_id for scene in scenes for marker in scene.markers} <= {"", "map", *links}
    assert masks[0].header.frame_id == "b/cam0_optical_frame"


def test_parameters_are_described_and_bad_values_refused(lab):
    listed = lab.call("/b/pose_estimator/list_parameters", ListParameters).result.names
    described = lab.call("/b/pose_estimator/describe_parameters", DescribeParameters, names=listed).descriptors
    by_name = {one.name: one for one in described if one.name not in ("use_sim_time", "start_type_description_service")}
    assert all(one.description for one in by_name.values())
    assert "voxels" in by_name["method"].additional_constraints
    assert {name for name, one in by_name.items() if not one.read_only} == {"height", "least_confidence"}
    assert by_name["height"].floating_point_range[0].to_value == 2.6
    # `ros2 param dump` asks for all in one batch, in which some are not set.
    values = lab.call("/b/pose_estimator/get_parameters", GetParameters, names=listed).values
    dump = dict(zip(listed, map(parameter_value_to_python, values), strict=True))
    assert (dump["world_frame"], dump["marks"]) == ("map", None)
    wishes = [("height", 0.2), ("height", 175.0), ("least_confidence", "high"), ("method", "lookup")]
    request = [Parameter(name, value=value).to_parameter_msg() for name, value in wishes]
    results = lab.call("/b/pose_estimator/set_parameters", SetParameters, parameters=request).results
    assert not any(result.successful for result in results)
    assert all(result.reason for result in results)


def test_parameters_change_the_running_graph(lab):
    estimates = lab.hear("/b/pose_estimate", JointState)
    records = lab.hear("/b/estimated", PointCloud2, raw=True)

    def height():
        lab.until(lambda: estimates)
        values = dict(zip(estimates[-1].name, estimates[-1].position, strict=True))
        return Body(np.array([values[f"body/{name}"] for name in SHAPE_NAMES])).height

    assert height() == pytest.approx(1.9, abs=0.03)
    changes = ("height:=1.5", "smoothing:=0", "foot_locking:=false", "look_ahead:=0.2", "sensitivity:=1.2")
    status, said = lab.command("set", *changes, "overlay_rate:=2", "--namespace", "b")
    assert (status, said.count("Set ")) == (0, 7), said
    lab.until(lambda: height() == pytest.approx(1.5, abs=0.03))
    overlays = lab.hear("/b/cam0/overlay", Image)
    lab.until(lambda: len(overlays) > 3)
    first, last = (one.header.stamp.sec + one.header.stamp.nanosec / 1e9 for one in (overlays[0], overlays[3]))
    assert last - first > 1.4
    assert lab.command("reset", *SECOND) == (0, "The tracker starts afresh.\n")
    lab.until(lambda: (last := decode_record(records[-1])).number("resets") == 2 and last.fields["parts"][0])
    request = [Parameter("least_confidence", value=1).to_parameter_msg()]
    assert lab.call("/b/pose_estimator/set_parameters", SetParameters, parameters=request).results[0].successful
    lab.until(lambda: not any(decode_record(record).fields["parts"][0] for record in records[-3:]))


def test_a_host_sends_compact_silhouettes_and_may_leave_and_rejoin(lab):
    sent, sets = (lab.hear(f"/kinegraph/{t}", PointCloud2, qos.NEWEST, True) for t in ("silhouettes", "observation"))

    def views():
        return sum(name.endswith("/mask") for name in decode_record(sets[-1]).fields) if sets else 0

    lab.until(lambda: views() == 3 and sent)
    assert max(map(len, sent)) < 1400
    lab.host.terminate()
    lab.until(lambda: lab.host.poll() is not None and views() == 2)
    poses = len(lab.joints[0])
    lab.until(lambda: len(lab.joints[0]) > poses + 2)
    lab.start("host", "spread.toml", "attic")
    lab.until(lambda: views() == 3)


def test_the_background_command_reaches_every_host(lab):
    status, said = lab.command("background", "--delay", 0)
    assert (status, said) == (
        0,
        "Captured the background of cam0, cam1: step in. Captured the background of cam2: step in.\n",
    )
