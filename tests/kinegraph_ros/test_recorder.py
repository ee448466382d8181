"""One real graph on live cameras, with --record and --rep155, whose recorder is killed and then runs out of room."""

import io
import resource
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
import yourdfpy
from rosbags.rosbag2 import Reader

pytest.importorskip("rclpy", reason="needs ROS 2")

from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Image, JointState, RegionOfInterest
from std_msgs.msg import String

from foreign_bags import STORE
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.config import SourceConfig
from kinegraph_core.formats.rosbag import read_messages, storage_files
from kinegraph_ros.bag_reading import read_skeleton_frames
from kinegraph_ros.bags.writing import BagWriter, Channel
from kinegraph_ros.messages.conversion import BodyKeeper, skeleton_from
from kinegraph_ros.records import decode_record
from kinegraph_ros.sources import open_source
from kinegraph_ros.tf.frame_tree import FrameTree
from kinegraph_ros.transport import qos
from watched_graph import RUN, looped_cameras, watched_graph

pytestmark = pytest.mark.live


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


def stored(path, leaf):
    """From a file that may be in the making."""
    if not path.exists() or not path.stat().st_size:
        return []
    return [message for message in read_messages(path, quiet=True) if message.topic.endswith(leaf)]


def hear_body(graph):
    """A long stall gives the body a new ID, so every one is listened to."""
    kinds, bodies = {"urdf": String, "joint_states": JointState, "roi": RegionOfInterest, "cropped": Image}, {}

    def complete():
        for topic, _ in graph.node.get_topic_names_and_types():
            if topic.endswith("/urdf") and (namespace := topic.removesuffix("/urdf")) not in bodies:
                bodies[namespace] = heard = {leaf: [] for leaf in kinds}
                for leaf, kind in kinds.items():
                    profile = qos.LATCHED if leaf == "urdf" else qos.RESULTS
                    graph.node.create_subscription(kind, f"{namespace}/{leaf}", heard[leaf].append, profile)
        return next((body for body in bodies.items() if all(body[1].values())), None)

    namespace, heard = graph.wait_for(complete)
    client = graph.node.create_client(GetParameters, "/kinegraph/rep155/get_parameters")
    graph.wait_for(client.service_is_ready)
    answer = client.call_async(GetParameters.Request(names=[f"human_description_{namespace.split('/')[-1]}"]))
    graph.wait_for(answer.done)
    return namespace, heard, answer.result().values[0].string_value


@pytest.fixture(scope="module")
def run(tmp_path_factory, filmed_take, bvh_library, ros_domain):
    folder = tmp_path_factory.mktemp("recorded")
    bag, first, second = folder / "bag", folder / "bag" / "bag_0.mcap", folder / "bag" / "bag_1.mcap"
    command = [*RUN, folder / "rig.toml", "--motions", bvh_library[0], "--record", bag, "--rep155"]
    with looped_cameras(filmed_take.folder, filmed_take.rig.names, folder), watched_graph(command, folder) as graph:
        namespace, heard, parameter = hear_body(graph)
        known = len(stored(first, "/skeleton"))
        graph.wait_for(lambda: len(stored(first, "/skeleton")) > known + 10)
        recorder = graph.kill("recorder")
        left = first.read_bytes()
        graph.wait_for(lambda: len(stored(second, "frame_set")) > 5 and len(stored(second, "/skeleton")) > 5)
        resource.prlimit(recorder, resource.RLIMIT_FSIZE, (second.stat().st_size + 50_000,) * 2)
        graph.next_report("recorder", lambda report: "not recording" in report.message)
        later = graph.next_poses(10)
    said = graph.log.read_text()
    return SimpleNamespace(**locals())


def test_a_restarted_recorder_goes_on_in_a_further_file(run):
    assert storage_files(run.bag) == [run.first, run.second] and run.first.read_bytes() == run.left
    counts = [len(read_skeleton_frames(path)[0]) for path in (run.first, run.bag)]
    assert 10 < counts[0] <= counts[1] and len(read_skeleton_frames(run.bag)[1]) > len(stored(run.first, "frame_set"))


def test_a_full_disk_is_reported_in_one_line_and_tracking_goes_on(run):
    assert run.said.count("Cannot write the bag") == 1 and "Traceback" not in run.said
    assert all(pose.finite for pose in run.later)


def test_what_remains_is_a_source_and_is_not_changed(run, filmed_take):
    before = {path: path.read_bytes() for path in run.bag.iterdir()}
    take = open_source(SourceConfig(run.bag))
    assert take.rig.names == filmed_take.rig.names and all(take.backgrounds) and take.frames > 10
    assert all(
        np.allclose(found.position, true.position) for found, true in zip(take.rig, filmed_take.rig, strict=True)
    )
    assert {path: path.read_bytes() for path in run.bag.iterdir()} == before


def test_the_rep155_urdf_and_joint_states_give_the_frames_and_the_tracked_joints(run):
    prefix, _, body = run.namespace.rpartition("/")
    assert prefix == "/humans/bodies" and f'name="body_{body}"' in run.parameter
    assert {(roi.width, roi.height) for roi in run.heard["roi"]} & {(i.width, i.height) for i in run.heard["cropped"]}
    trees = defaultdict(FrameTree)
    for message in stored(run.first, "/tf"):
        stamp = STORE.deserialize_cdr(message.data, message.type_name).transforms[0].header.stamp
        trees[nanoseconds(stamp)].add(message.data)
    records = {record.stamp: record for record in (decode_record(one.data) for one in stored(run.first, "/skeleton"))}
    robots = [yourdfpy.URDF.load(io.StringIO(urdf.data), load_meshes=False) for urdf in run.heard["urdf"]]
    compared = 0
    for state in run.heard["joint_states"][:10]:
        stamp = nanoseconds(state.header.stamp)
        if stamp not in records or (root := trees[stamp].pose_of(f"body_{body}", "world")) is None:
            continue
        gaps = []
        for robot in robots:
            robot.update_cfg(dict(zip(state.name, state.position, strict=True)))
            links = [
                root @ robot.get_transform(n, f"body_{body}") - trees[stamp].pose_of(n, "world") for n in robot.link_map
            ]
            gaps.append(np.abs(links).max())
        assert min(gaps) < 1e-6
        frame = skeleton_from(records[stamp], BodyKeeper())
        joints = joint_positions(frame.body, frame.pose)
        names = [(side, part) for side in ("left", "right") for part in ("elbow", "wrist", "knee", "ankle")]
        found = [trees[stamp].pose_of(f"{side[0]}_{part}_{body}", "world")[:3, 3] for side, part in names]
        assert np.linalg.norm(found - joints[[JOINT_INDEX["_".join(name)] for name in names]], axis=1).mean() < 0.03
        compared += 1
    assert compared


def test_another_reader_opens_the_closed_files_of_a_bag(tmp_path):
    for number, closed in enumerate((True, False, True)):
        writer = BagWriter(tmp_path / "bag", resume=number > 0)
        for topic in ("/always", f"/only_{number}"):
            writer.write(Channel(topic, "std_msgs/msg/Empty"), 100 + number, b"\0\1\0\0\0")
        writer.close() if closed else writer.flush()
    with Reader(tmp_path / "bag") as reader:
        assert [time for _, time, _ in reader.messages()] == [100, 100, 102, 102]
        assert (reader.message_count, reader.topics["/always"].msgcount, reader.start_time) == (4, 2, 100)
    assert [message.time for message in read_messages(tmp_path / "bag")] == [100, 100, 101, 101, 102, 102]
