import signal
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from kinegraph.demo.filming import film_take
from kinegraph.live.restarts import Restarts
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.node.supervision import NOTES_FOLDER, READY, RESTARTED

pytestmark = pytest.mark.live


def test_a_crash_is_forgiven_only_once_the_node_was_ready():
    with closing(Restarts()) as restarts:
        first = restarts.environment("viz")
        Path(first[NOTES_FOLDER], READY).touch()
        assert restarts.objection("viz", 1) is None
        assert (first[RESTARTED], restarts.environment("viz")[RESTARTED]) == ("", "1")
        assert restarts.objection("viz", -signal.SIGKILL) is None
        assert restarts.objection("viz", 1) == "viz failed with status 1 at start-up"
    assert not Path(first[NOTES_FOLDER]).exists()


def test_a_killed_source_resumes_its_take_where_the_clock_has_got_to(filmed_take, bvh_library, tmp_path, ros_domain):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from sensor_msgs.msg import PointCloud2

    from kinegraph_ros.records import decode_record
    from watched_graph import RUN, watched_graph

    # Long enough for any restart, and quick to film: two frames a second.
    poses = np.vstack([filmed_take.poses, filmed_take.poses[:-31:-1]])
    film_take(tmp_path / "take", filmed_take.rig, filmed_take.body, poses, 2)
    records = []
    with watched_graph([*RUN, tmp_path / "take", "--motions", bvh_library[0]], tmp_path) as graph:
        graph.node.create_subscription(
            PointCloud2, "/kinegraph/frame_set", lambda data: records.append(decode_record(data)), 100, raw=True
        )
        graph.wait_for(lambda: len(records) > 1)
        graph.kill("camera_sync")
        before = len(records)
        graph.wait_for(lambda: len(records) > before + 1)
        played = list(records)
    times = np.array([round(record.number("source_time")) for record in played])
    assert len({record.stamp - time for record, time in zip(played, times, strict=True)}) == 1
    assert (np.diff(times) > 0).all()
    assert np.diff(times).max() > 0.5e9


def test_a_killed_clip_solver_solves_again_and_its_poses_go_on(filmed_take, bvh_library, tmp_path, ros_domain):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from std_srvs.srv import Trigger

    from watched_graph import RUN, watched_graph

    # The take plays on while the clip is solved again, so it lasts a minute.
    camera, poses, marks = filmed_take.rig[0], filmed_take.poses[:60], tmp_path / "take.marks"
    film_take(tmp_path / "take", Rig((camera,)), filmed_take.body, poses, 1)
    pixels = camera.project(joint_positions(filmed_take.body, poses[0]))
    marks.write_text("".join(f"0 {JOINT_NAMES[j]} {pixels[j, 0]:.1f} {pixels[j, 1]:.1f}\n" for j in LIMB_JOINTS))
    options = ("--method", "guided", "--patch-tracker", "--marks", marks, "--motions", bvh_library[0])
    with watched_graph([*RUN, tmp_path / "take", *options], tmp_path) as graph:
        graph.next_poses(2)
        graph.kill("clip_solver")
        last = graph.poses[-1].stamp
        graph.next_poses(3, lambda pose: pose.stamp > last)
        reset = graph.node.create_client(Trigger, "/kinegraph/reset")
        graph.wait_for(reset.service_is_ready)
        answer = reset.call_async(Trigger.Request())
        graph.wait_for(answer.done)
        assert not answer.result().success and "Run it again" in answer.result().message
        assert all(pose.finite for pose in graph.poses)
        assert "Traceback" not in graph.log.read_text()
