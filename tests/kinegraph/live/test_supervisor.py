"""The real graph, in real processes, heard from outside."""

import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yourdfpy
from rosbags.highlevel import AnyReader
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PointStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Image
from visualization_msgs.msg import Marker, MarkerArray

from cyclone_tf import CycloneTf
from kinegraph import Pipeline
from kinegraph.cli import main
from kinegraph.demo.filming import film_take
from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.formats.video import read_video
from kinegraph_core.motion.library import load_library
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings
from kinegraph_ros.bag_reading import read_skeleton_frames
from pose_estimator import features
from pose_estimator.config import EstimatorConfig

pytestmark = pytest.mark.live

FPS = 15
# Frames of the take: an empty room, the dancer, and the empty room again.
BEFORE, PRESENT, AFTER = 12, 45, 24
DOMAIN = int(os.environ.get("ROS_DOMAIN_ID") or 60 + os.getpid() % 40)
# Seconds; enough to compile every kernel on a busy machine.
PATIENCE = 240
EXAMPLES, POINT = Path(__file__).resolve().parents[3] / "examples", (1.5, 0.0, 1.2)


def nanoseconds(header):
    return header.stamp.sec * 10**9 + header.stamp.nanosec


@pytest.fixture(scope="module")
def scene(tmp_path_factory, filmed_take, bvh_library):
    folder = tmp_path_factory.mktemp("live")
    poses = np.pad(filmed_take.poses[::2][:PRESENT], ((BEFORE, AFTER), (0, 0)), constant_values=np.nan)
    film_take(folder / "take", filmed_take.rig, filmed_take.body, poses, FPS)
    options = [str(folder / "take"), "--motions", str(bvh_library[0]), "--partner", str(bvh_library[1])]
    options += ["--method", "features"]
    # From the cache, so that the tests of the method and those of the graph train one model between them.
    settings = Settings(folder / "take", motions=(bvh_library[0],), partner=(bvh_library[1],))
    config = EstimatorConfig.from_settings(settings, METHODS["features"])
    model = features.load_model(config, filmed_take.rig, load_library(settings.library_config))
    features.FORMAT.save(folder / "model.npz", model.to_arrays())
    options += ["--model", str(folder / "model.npz"), "--look-ahead", "0.4", "--viewer", "none"]
    return SimpleNamespace(folder=folder, options=options, poses=poses, body=filmed_take.body, rig=filmed_take.rig)


@contextmanager
def running(scene, *options):
    """`kinegraph run` in a process group of its own, as a shell would start it."""
    command = [sys.executable, "-m", "kinegraph", "run", *map(str, options)]
    environment = {**os.environ, "ROS_DOMAIN_ID": str(DOMAIN), "ROS_LOG_DIR": str(scene.folder / "log")}
    with (scene.folder / "stderr").open("w+") as stderr:
        graph = subprocess.Popen(command, env=environment, stderr=stderr, process_group=0)
        graph.said = lambda: (scene.folder / "stderr").read_text()
        try:
            yield graph
        finally:
            graph.terminate()
            graph.wait()


def wait_for(condition, step=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        step()


def processes_of(scene):
    """Every process that has the take on its command line, by id."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if str(scene.folder) in (line := path.read_text(errors="replace")):
                found[int(path.parent.name)] = line
        except OSError:
            pass
    return found


def read_bag(path):
    topics = defaultdict(list)
    with AnyReader([path]) as bag:
        for connection, _, data in bag.messages():
            topics[connection.topic.removeprefix("/kinegraph/")].append(bag.deserialize(data, connection.msgtype))
        assert sum(map(len, topics.values())) == bag.message_count > 0
    return topics


@pytest.fixture(scope="module")
def played(scene):
    """One whole run: its bag, what rclpy heard of the topics that are not recorded, and what Cyclone DDS heard."""
    context, heard = rclpy.Context(), defaultdict(list)
    rclpy.init(context=context, domain_id=DOMAIN, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("listener", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    for topic, kind in {"scene": MarkerArray, "cam0/overlay": Image, "cam0/image": Image}.items():
        node.create_subscription(kind, f"/kinegraph/{topic}", heard[topic].append, QoSProfile(depth=200))
    cyclone = CycloneTf(DOMAIN)
    with running(scene, *scene.options, "--record", scene.folder / "bag") as graph:
        wait_for(lambda: graph.poll() is not None, lambda: (executor.spin_once(0.05), cyclone.poll()))
        assert graph.returncode == 0, graph.said()
    executor.shutdown()
    rclpy.shutdown(context=context)
    bag = read_bag(scene.folder / "bag")
    start = nanoseconds(bag["frame_set"][0].header)
    return SimpleNamespace(bag=bag, heard=heard, cyclone=cyclone, index=lambda t: round((t - start) * FPS / 1e9))


def in_world(transforms):
    """Each frame of a TFMessage as a 4x4 matrix."""
    frames = {"world": np.eye(4)}
    for one in transforms:
        move, turn, local = one.transform.translation, one.transform.rotation, np.eye(4)
        local[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
        local[:3, 3] = move.x, move.y, move.z
        frames[one.child_frame_id] = frames[one.header.frame_id] @ local
    return frames


def test_the_graph_follows_the_dancer_and_ends_with_its_source(scene, played):
    frames, stamps = read_skeleton_frames(scene.folder / "bag")
    assert np.allclose(stamps, np.arange(len(scene.poses)) * 1e9 / FPS, atol=1e3)
    assert len(frames) > PRESENT / 2
    errors = [np.linalg.norm((f.pose - scene.poses[stamps.index(f.stamp)])[:2]) for f in frames if not f.bridged]
    assert np.median(errors) < 0.15
    assert all(frame.partner is not None for frame in frames)
    assert not processes_of(scene)


def test_with_nobody_in_view_no_pose_is_published_but_for_a_marked_bridge(scene, played):
    frames, stamps = read_skeleton_frames(scene.folder / "bag")
    bridge = [frame.bridged for frame in frames if stamps.index(frame.stamp) >= BEFORE + PRESENT]
    assert all(bridge)
    assert 0 < len(bridge) <= FPS / 2
    posed = {topic: played.bag[topic] for topic in ("pose_estimate", "yaw", "joint_states", "partner/joint_states")}
    posed["/tf"] = [message.transforms[0] for message in played.bag["/tf"]]
    for topic, messages in posed.items():
        indices = [played.index(nanoseconds(message.header)) for message in messages]
        end = BEFORE + PRESENT + (0 if topic in ("pose_estimate", "yaw") else len(bridge))
        assert BEFORE <= min(indices) <= max(indices) < end, topic
    empty = [played.index(nanoseconds(m.header)) for m in played.bag["cam0/silhouette"] if not m.data.any()]
    assert min(empty) < BEFORE < BEFORE + PRESENT <= max(empty)


@pytest.mark.parametrize("prefix", ["", "partner/"])
def test_joint_states_and_urdf_agree_with_tf(played, prefix):
    descriptions = [message.data.encode() for message in played.bag[f"{prefix}robot_description"]]
    robots = [yourdfpy.URDF.load(io.BytesIO(text), load_meshes=False) for text in descriptions]
    trees = {nanoseconds(message.transforms[0].header): in_world(message.transforms) for message in played.bag["/tf"]}

    def agrees(robot, state):
        robot.update_cfg(dict(zip(state.name, state.position, strict=True)))
        tree = trees[nanoseconds(state.header)]
        root = tree[robot.base_link]
        return all(np.allclose(root @ robot.get_transform(link), tree[link], atol=1e-6) for link in robot.link_map)

    assert played.bag[f"{prefix}joint_states"]
    for state in played.bag[f"{prefix}joint_states"][::3]:
        while robots and not agrees(robots[0], state):
            del robots[0]
        assert robots, "neither the description in force nor a later one gives this /tf"


def test_another_dds_implementation_reads_tf(scene, played):
    recorded = {nanoseconds(m.transforms[0].header): in_world(m.transforms) for m in played.bag["/tf"]}
    assert len(played.cyclone.moving) > len(recorded) / 2
    for message in played.cyclone.moving:
        tree, expected = in_world(message.transforms), recorded[nanoseconds(message.transforms[0].header)]
        assert tree.keys() == expected.keys()
        assert np.array_equal(tree["partner/left_hand"], expected["partner/left_hand"])
    cameras = in_world(played.cyclone.static[0].transforms)
    for camera in scene.rig:
        assert np.allclose(cameras[f"{camera.name}_optical_frame"][:3], np.c_[camera.rotation.T, camera.position])


def test_every_message_keeps_the_stamp_of_its_frame_set(played):
    stamps = {nanoseconds(message.header) for message in played.bag["frame_set"]}
    topics = ["cam1/image/compressed", "cam1/camera_info", "cam1/silhouette", "yaw", "pose_estimate", "joint_states"]
    for messages in [
        *(played.bag[topic] for topic in topics),
        played.heard["cam0/image"],
        played.heard["cam0/overlay"],
    ]:
        assert messages
        assert {nanoseconds(message.header) for message in messages} <= stamps
    reporters = {status.name.rpartition("/")[2] for m in played.bag["/diagnostics"] for status in m.status}
    assert reporters == {"camera_sync", "silhouette_node", "pose_estimator", "motion_graph", "viz", "recorder"}


def test_the_scene_and_the_overlays_show_the_dancer_and_then_nobody(scene, played):
    drawn = [marker for message in played.heard["scene"] for marker in message.markers]
    assert {"skeleton", "body", "partner/body", "floor", "cameras"} <= {marker.ns for marker in drawn}
    assert played.heard["scene"][-1].markers[0].action == Marker.DELETEALL

    images = {nanoseconds(m.header): np.array(m.data, int).reshape(240, 320, 3) for m in played.heard["cam0/image"]}
    posed = {nanoseconds(message.header) for message in played.bag["joint_states"]}
    misses = []
    for overlay in (message for message in played.heard["cam0/overlay"] if nanoseconds(message.header) in images):
        stamp = nanoseconds(overlay.header)
        changed = np.argwhere((np.reshape(overlay.data, (240, 320, 3)) != images[stamp]).any(axis=2))
        assert stamp in posed or not len(changed)
        if len(changed) and played.index(stamp) < BEFORE + PRESENT:
            pelvis = joint_positions(scene.body, scene.poses[played.index(stamp)])[JOINT_INDEX["pelvis"]]
            misses.append(np.linalg.norm(changed[:, ::-1] - scene.rig[0].project(pelvis), axis=1).min())
    assert misses
    assert np.median(misses) < 10


@pytest.fixture(scope="module")
def used(scene):
    """A run with no options but REP-155, beside the two example nodes: its bag, their goals and their output."""
    environment = {**os.environ, "ROS_DOMAIN_ID": str(DOMAIN), "ROS_LOG_DIR": str(scene.folder / "log")}
    commands = [["distance_to_person.py", *map(str, POINT)], ["follow_wrist.py"]]
    nodes = [
        subprocess.Popen([sys.executable, *words], cwd=EXAMPLES, env=environment, stdout=subprocess.PIPE, text=True)
        for words in commands
    ]
    context, goals = rclpy.Context(), []
    rclpy.init(context=context, domain_id=DOMAIN, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("listener", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    node.create_subscription(PointStamped, "/goal", goals.append, 100)
    options = "--viewer", "none", "--rep155", "--record", scene.folder / "fused"
    try:
        with running(scene, scene.folder / "take", *options) as graph:
            wait_for(lambda: graph.poll() is not None, lambda: executor.spin_once(0.05))
            assert graph.returncode == 0, graph.said()
    finally:
        for one in nodes:
            one.terminate()
        printed = [one.communicate()[0] for one in nodes][0]  # noqa: RUF015
        executor.shutdown()
        rclpy.shutdown(context=context)
    bag = read_bag(scene.folder / "fused")
    start = nanoseconds(bag["frame_set"][0].header)

    def index(message):
        return round((nanoseconds(message.header) - start) * FPS / 1e9)

    truth = joint_positions(scene.body, scene.poses)
    return SimpleNamespace(bag=bag, goals=goals, printed=printed, said=graph.said(), index=index, truth=truth)


@pytest.fixture(scope="module")
def fused(scene, used):
    """The skeleton frames of that run, and the stamps of its frame sets."""
    return read_skeleton_frames(scene.folder / "fused")


def vector(value):
    return np.array([getattr(value, axis) for axis in "xyzw" if hasattr(value, axis)])


def test_body_joints_and_tf_agree_and_mark_a_bridge(used):
    trees = {
        used.index(m.transforms[0]): m.transforms for m in used.bag["/tf"] if m.transforms[0].child_frame_id == "pelvis"
    }
    assert len(used.bag["body"]) == len(used.bag["joints"]) == len(trees) > PRESENT
    for body, cloud in zip(used.bag["body"], used.bag["joints"], strict=True):
        layout = [(field.name, {6: "<u4", 7: "<f4"}[field.datatype]) for field in cloud.fields]
        points, tree = np.frombuffer(cloud.data, layout), in_world(trees[used.index(body)])
        for name, pose, point in zip(body.joint_names, body.transforms, points, strict=True):
            assert vector(pose.translation) == pytest.approx(list(point)[:3], abs=1e-5)
            assert Rotation.from_quat(vector(pose.rotation)).as_matrix() == pytest.approx(tree[name][:3, :3], abs=1e-6)
        assert points["views"].any() == (used.index(body) < BEFORE + PRESENT) and (points["sigma"] > 0).all()
    listed = [list(message.data) for message in used.bag["people"]]
    assert listed[0] == listed[-1] == [] and 0.8 * PRESENT < listed.count([1]) <= PRESENT


@pytest.mark.parametrize("joint", ["left_wrist", "right_wrist", "head"])
def test_odometry_has_the_true_velocity_and_an_honest_covariance(used, joint):
    true, errors, speeds, scores = used.truth[:, JOINT_INDEX[joint]], [], [], []
    for one in used.bag[joint]:
        if BEFORE < (at := used.index(one)) < BEFORE + PRESENT - 1:
            turn, covariance = Rotation.from_quat(vector(one.pose.pose.orientation)), one.pose.covariance.reshape(6, 6)
            speeds.append(np.linalg.norm(velocity := (true[at + 1] - true[at - 1]) * FPS / 2))
            errors.append(np.linalg.norm(turn.apply(vector(one.twist.twist.linear)) - velocity))
            miss, bone = vector(one.pose.pose.position) - true[at], turn.apply([0, joint != "head", joint == "head"])
            scores.append(miss @ np.linalg.solve(covariance[:3, :3], miss))
            assert bone @ covariance[3:, 3:] @ bone >= 0.249 and one.child_frame_id == joint
    assert np.median(errors) < 0.4 * np.median(speeds) and 0.05 < np.median(scores) < 9


def test_joint_velocities_add_up_to_the_angles(used):
    for before, state in pairwise(used.bag["joint_states"]):
        seconds = (nanoseconds(state.header) - nanoseconds(before.header)) / 1e9
        assert np.sin(before.position + seconds * state.velocity) == pytest.approx(np.sin(state.position), abs=1e-6)


def test_distance_to_person(scene, used):
    distances, margins = np.array(re.findall(r": (\S+) m, margin (\S+) m", used.printed), float).T
    centres = sphere_centres(scene.body, scene.poses[BEFORE : BEFORE + PRESENT])
    true = (np.linalg.norm(centres - POINT, axis=-1) - scene.body.radii).min(axis=1)
    assert abs(np.median(distances) - np.median(true)) < 0.1 and 0.03 < np.median(margins) < 0.3


def test_follow_wrist(used):
    misses = [vector(goal.point) - used.truth[used.index(goal), JOINT_INDEX["right_wrist"]] for goal in used.goals]
    assert len(misses) > PRESENT / 2 and np.nanmedian(misses, axis=0) == pytest.approx((0, 0, 0.3), abs=0.04)


def test_a_bag_holds_what_rviz_shows_and_the_bodies_of_rep155(scene, used):
    for config in (EXAMPLES.parent / "config" / "kinegraph.rviz", scene.folder / "fused" / "kinegraph.rviz"):
        displays = YAML(typ="safe").load(config)["Visualization Manager"]["Displays"]
        shown = [display["Topic"]["Value"].removeprefix("/kinegraph/") for display in displays if display["Enabled"]]
        assert len(shown) == 4 and all(used.bag[topic] for topic in shown)
    drawn = {marker.ns for message in used.bag["scene"] for marker in message.markers if marker.action == Marker.ADD}
    assert {"skeleton", "body", "floor", "cameras", "uncertain"} <= drawn
    assert {"urdf", "joint_states", "cropped"} <= {t.rpartition("/")[2] for t in used.bag if t.startswith("/humans/")}
    assert ("hri_msgs is not installed" in used.said) == (find_spec("hri_msgs") is None)


def test_fusion_is_the_default_and_follows_the_limbs(scene, fused):
    frames, stamps = fused
    seen = [frame for frame in frames if not frame.bridged]
    gaps = [
        joint_positions(f.body, f.pose) - joint_positions(scene.body, scene.poses[stamps.index(f.stamp)]) for f in seen
    ]
    assert len(seen) > PRESENT / 2
    assert np.median(np.linalg.norm(gaps, axis=2).mean(axis=1)) < 0.04
    assert all(frame.partner is None for frame in frames)


def test_a_pipeline_gives_the_poses_of_the_live_graph(scene, fused):
    (frames, stamps), take = fused, scene.folder / "take"
    pipeline, pushed = Pipeline(take / "calibration.toml", backgrounds=take / "background"), []
    for index, views in enumerate(zip(*(read_video(take / f"{name}.mp4") for name in scene.rig.names), strict=True)):
        pushed += pipeline.push(dict(zip(scene.rig.names, (image for _, image in views), strict=True)), index / FPS)
    pushed += pipeline.flush()
    assert len(pushed) == len(stamps)
    distances = []
    for frame in (frame for frame in frames if not frame.bridged):
        (person,) = pushed[stamps.index(frame.stamp)].people
        joints = np.array([person.joints[name] for name in JOINT_INDEX])
        distances.append(np.linalg.norm(joints - joint_positions(frame.body, frame.pose), axis=1).mean())
    assert len(distances) > PRESENT / 2
    # In the graph, the estimate that guides the segmentation may be a frame older.
    assert np.mean(distances) < 0.005


def test_ctrl_c_leaves_no_process_and_a_bag_that_opens(scene, played):
    bag = scene.folder / "interrupted"
    with running(scene, *scene.options, "--record", bag) as graph:
        wait_for(lambda: bag.exists() or graph.poll() is not None)
        assert len(processes_of(scene)) == 7
        time.sleep(2)
        os.killpg(graph.pid, signal.SIGINT)
        assert graph.wait(PATIENCE) == 130
    assert "Traceback" not in graph.said()
    assert not processes_of(scene)
    assert 0 < len(read_bag(bag)["cam0/camera_info"]) < len(scene.poses)


def test_a_node_that_keeps_dying_stops_the_graph(scene):
    def kill_viz():
        for pid, line in processes_of(scene).items():
            if "viz.node" in line:
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.2)

    with running(scene, *scene.options) as graph:
        wait_for(lambda: graph.poll() is not None, kill_viz)
        assert graph.returncode == 1
    assert graph.said().splitlines() == [
        *["kinegraph: viz was ended by signal 9, and is started again."] * 4,
        "kinegraph: viz was ended by signal 9, and has died 5 times in a row, so the graph has stopped.",
    ]
    assert not processes_of(scene)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--cameras", "cam0,cam1,camX"], "no camera 'camX'"),
        (["--motions", "absent: 'x'.bvh"], "absent: 'x'.bvh does not exist"),
        (["--cameras", "cam1,cam0,cam2"], "trained for other cameras"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(scene, options, cause):
    with running(scene, *scene.options, *options, "--record", scene.folder / "unwritten") as graph:
        assert graph.wait(PATIENCE) == 2
    (line,) = graph.said().splitlines()
    assert cause in line
    assert not (scene.folder / "unwritten").exists()
    assert not processes_of(scene)


def test_a_damaged_video_is_named(scene, tmp_path, capsys):
    take = shutil.copytree(scene.folder / "take", tmp_path / "take")
    (take / "cam1.mp4").write_bytes(b"not a video")
    assert main(["run", str(take)]) == 2
    assert "cam1.mp4 is damaged" in capsys.readouterr().err
