"""One graph on a simulated clock, in real processes, which has to live through every fault in turn."""

import os
import signal
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import Image, JointState, PointCloud2

from kinegraph_ros.messages.cdr import stamp_bytes, stamp_of
from kinegraph_ros.records import decode_record, encode_record
from kinegraph_ros.transport.shared_memory_cleanup import is_port, shared_memory_in_use
from watched_graph import PATIENCE, RUN, SECOND, looped_cameras, watched_graph

pytestmark = pytest.mark.live

NODES = ("camera_sync", "silhouette_node", "pose_estimator", "motion_graph", "viz", "recorder")


@pytest.fixture(scope="module")
def graph(filmed_take, bvh_library, tmp_path_factory, ros_domain):
    folder = tmp_path_factory.mktemp("faults")
    command = [*RUN, folder / "rig.toml", "--motions", bvh_library[0], "--record", folder / "bag", "--use-sim-time"]
    with (
        looped_cameras(filmed_take.folder, filmed_take.rig.names, folder, clock=True) as tell,
        watched_graph(command, folder) as graph,
    ):
        graph.tell, graph.path = tell, filmed_take.poses[:, :3]
        graph.next_poses(10)
        yield graph


@pytest.fixture(autouse=True)
def nothing_crashes(graph):
    yield
    assert all(pose.finite for pose in graph.poses)
    assert "Traceback" not in graph.log.read_text(), graph.log.read_text()


def tracks_after(graph, stamp, count=10):
    """Waits for poses of later images, with the pelvis on the dancer's path."""

    def is_good(pose):
        return stamp < pose.stamp < stamp + PATIENCE * SECOND and (
            np.linalg.norm(graph.path - pose.pelvis, axis=1).min() < 0.1
        )

    return graph.next_poses(count, is_good)


def test_every_node_reports_by_the_simulated_clock(graph):
    graph.wait_for(lambda: all(graph.reports[n] and graph.reports[n][-1].delay_ms for n in NODES))
    for name in NODES:
        report = [report for report in graph.reports[name] if report.delay_ms][-1]
        assert 1000 < report.stamp / SECOND < 2000
        assert abs(float(report.delay_ms)) < 60_000 and float(report.rate_hz) > 0 and int(report.lost) >= 0
    assert all(1000 < pose.stamp / SECOND < 2000 for pose in graph.poses)


def test_a_camera_that_stops_is_reported_and_rejoins(graph):
    muted = graph.tell("mute 1")
    report = graph.next_report("camera_sync", lambda report: report.message == "no images from cam2")
    assert getattr(report, "cam2/rate_hz") == "0.0"
    tracks_after(graph, muted + SECOND)
    graph.tell("mute 0")
    graph.next_report("camera_sync", lambda r: "cam2" not in r.message and float(getattr(r, "cam2/rate_hz")))


def test_bad_images_are_rejected(graph):
    graph.tell("mangle 1")
    graph.next_report("camera_sync", lambda report: int(report.rejected) > 20)
    tracks_after(graph, graph.tell("mangle 0"))
    assert all(a.stamp < b.stamp for a, b in pairwise(graph.poses))


def spoiled_records(data):
    """The same again; at other times; and, just later, with each field missing, cut short or full of nonsense."""
    record = decode_record(data)
    yield from (data, data[:40], data[:-30])
    for shift in (-SECOND // 5, -500 * SECOND, 500 * SECOND):
        yield encode_record(record.stamp + shift, record.fields)
    stamp = record.stamp
    for name, values in record.fields.items():
        others = {key: value for key, value in record.fields.items() if key != name}
        for bad in (None, values[1:], *(np.full(len(values), number) for number in (np.nan, 1e300, -1.0, 0.0))):
            yield encode_record(stamp := stamp + 1, others if bad is None else {**others, name: bad})


def test_bad_messages_between_the_stages_are_rejected(graph):
    kinds = dict.fromkeys(("frame_set", "observation", "estimated", "skeleton"), PointCloud2)
    kinds |= {"pose_estimate": JointState, "match_costs": Image}
    node, heard = graph.node, {}
    publishers = {topic: node.create_publisher(kind, f"/kinegraph/{topic}", 100) for topic, kind in kinds.items()}
    subscriptions = [
        node.create_subscription(kind, f"/kinegraph/{t}", lambda data, t=t: heard.update({t: data}), 1, raw=True)
        for t, kind in kinds.items()
    ]
    graph.wait_for(lambda: len(heard) >= 5 and all(one.get_subscription_count() > 1 for one in publishers.values()))
    # With the clock at rest, the stamps just after the last are free, and each stage looks into what has them.
    graph.tell("pause 1")
    graph.next_report("viz", lambda report: report.state == "paused")
    latest = dict(heard)
    for topic in ("skeleton", "estimated", "observation", "frame_set"):
        if topic == "estimated":
            pose, fields = latest["pose_estimate"], decode_record(latest[topic]).fields
            start = pose.index(b"confidence\0") + 32
            for shift, filling in enumerate((np.nan, np.inf, 1e300, 0.0, -1.0), 1):
                values = np.full((len(pose) - start - 8) // 8, filling).tobytes()
                stamp, end = stamp_of(latest[topic]) + shift, len(pose) - 8
                bad = pose[:4] + stamp_bytes(stamp) + pose[12 : end - len(values)] + values + pose[end:]
                publishers["pose_estimate"].publish(bad)
                publishers[topic].publish(encode_record(stamp, {**fields, "parts": np.array([1, 0], np.uint8)}))
            publishers["match_costs"].publish(Image(encoding="16UC1", height=9, width=9))
        for data in spoiled_records(latest[topic]):
            publishers[topic].publish(data)
            time.sleep(0.004)
    graph.wait_for(lambda: all(int(graph.reports[name][-1].rejected) for name in NODES[1:5]))
    assert all(graph.reports[name][-1].state == "paused" for name in NODES[1:5])
    assert "no images" not in graph.reports["camera_sync"][-1].message
    tracks_after(graph, graph.tell("pause 0"))
    assert subscriptions and "started again" not in graph.log.read_text()


def test_poses_go_on_after_the_clock_has_jumped_back(graph):
    stamp = graph.tell("jump -500")
    tracks_after(graph, stamp)
    graph.next_report("viz", lambda report: report.delay_ms and 0 <= float(report.delay_ms) < 60_000)
    assert "pose_estimator]: Stamps have gone back" in graph.log.read_text()


def test_tracking_comes_back_after_a_change_of_light(graph):
    for flash in ("light 0", "light 9"):
        graph.tell(flash)
        time.sleep(0.2)
    tracks_after(graph, graph.tell("side_light 0.3") + SECOND)
    tracks_after(graph, graph.tell("light 1") + SECOND)


def test_an_overloaded_stage_drops_frames_and_builds_no_delay(graph):
    lost = int(graph.reports["pose_estimator"][-1].lost)
    os.kill(stalled := graph.pid("pose_estimator"), signal.SIGSTOP)
    try:
        graph.next_report("motion_graph", lambda report: report.state == "starved")
        frames = int(graph.next_report("silhouette_node").frames)
        report = graph.next_report("silhouette_node", lambda report: int(report.frames) > frames + 30)
        start = len(graph.poses)
    finally:
        os.kill(stalled, signal.SIGCONT)
    tracks_after(graph, report.stamp)
    # The stall let well over thirty frame sets pass. No more than a queue of them is worked off.
    assert sum(pose.stamp < report.stamp for pose in graph.poses[start:]) < 25
    graph.wait_for(lambda: int(graph.reports["pose_estimator"][-1].lost) > lost + 15)


def test_killed_nodes_are_restarted_and_leave_nothing_behind(graph):
    used = set()
    for names in (NODES[::2], NODES[1::2]):
        for name in names:
            used |= shared_memory_in_use(graph.pid(name))
            assert b"KINEGRAPH_RESTARTED=1" in Path(f"/proc/{graph.kill(name)}/environ").read_bytes()
        tracks_after(graph, graph.tell("light 1") + SECOND)
        for name in names:
            graph.next_report(name, lambda report: report.state == "running")
    graph.process.send_signal(signal.SIGINT)
    assert graph.process.wait(PATIENCE) == 130
    # What remains belongs to the drivers and the watcher, who are still there.
    left = {name for name in used if Path("/dev/shm", name).exists()}
    # Fast DDS keeps its port files for the next process, whether or not anybody holds them.
    segments = [name for name in left if not is_port(name)]
    assert len(segments) <= 2 < len(used - left)
    assert all(any(Path("/dev/shm").glob(f"{name}_?l")) for name in segments)
