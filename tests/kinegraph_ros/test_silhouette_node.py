"""The real silhouette node in this process, driven through its topics."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import Empty

from kinegraph.cli import build_parser
from kinegraph.cli.options import settings_from
from kinegraph.launch_arguments import parse_launch_arguments
from kinegraph.live.graph import describe_graph
from kinegraph_core.config import KeypointUse
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.settings import Settings
from kinegraph_ros import names
from kinegraph_ros.messages.conversion import SOURCE_TIME, observation_from
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.records import decode_record
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.frame_inbox import TICKET
from kinegraph_ros.transport.image_ring import ImageRing
from kinegraph_ros.transport.streams import Outbox
from marked_joints import marked, write_openpose
from silhouette_node.node import SilhouetteNode

pytestmark = pytest.mark.live


@pytest.fixture
def stage(start_node, filmed_take, tmp_path):
    """One camera, whose keypoint files show a small person, and from the second frame on a large one too."""
    rig = Rig((filmed_take.rig[0],))
    (large,) = marked(rig, filmed_take.body, filmed_take.poses[0])
    people = {"small": large * (0.4, 0.4, 1), "large": large}
    for frame in range(4):
        present = list(people.values())[: frame + 1]
        write_openpose(tmp_path / f"pose/cam0_json/cam0_{frame:012d}_keypoints.json", present)
    settings = Settings(filmed_take.folder, "fusion", cameras=("cam0",), keypoint_files=tmp_path / "pose")
    node, heard, ring = start_node(settings, SilhouetteNode), [], ImageRing.create(rig)
    outbox, resets = Outbox(node, names.FRAME_SET), node.create_publisher(Empty, names.WAS_RESET, qos.RESULTS)
    node.listen(PointCloud2, names.OBSERVATION, qos.FRAMES, heard.append)
    _, image = next(read_video(filmed_take.folder / "cam0.mp4"))

    def send(stamp, frame):
        ticket, source_time = ring.write(stamp, [image]), np.array([frame * NANOSECONDS / filmed_take.fps])
        outbox.send(stamp, {TICKET: ticket, SOURCE_TIME: source_time}, [True])
        images.publish(encode_image(stamp, "", image, "bgr8"))

    def until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            node.spin_once(0.01)

    def followed(stamp, frame):
        """Sends a frame set, and returns whose keypoints the observation holds."""
        heard.clear()
        send(stamp, frame)
        until(lambda: heard)
        (keypoints,) = observation_from(decode_record(heard[0]), rig).keypoints
        return next(name for name, own in people.items() if np.allclose(keypoints[0], own[0], atol=0.1))

    def reset():
        echoes = []
        node.listen(Empty, names.WAS_RESET, qos.RESULTS, echoes.append)
        until(lambda: resets.get_subscription_count() == 2)
        resets.publish(Empty())
        until(lambda: echoes)

    images = node.create_publisher(Image, "cam0/image", qos.FRAMES)
    until(images.get_subscription_count)
    return SimpleNamespace(now=node.now(), followed=followed, reset=reset)


def test_a_reset_makes_the_keypoint_observer_choose_its_person_again(stage):
    assert [stage.followed(stage.now + frame, frame) for frame in (0, 1)] == ["small", "small"]
    stage.reset()
    assert stage.followed(stage.now + 2, 2) == "large"


def test_so_does_a_clock_that_jumps_back(stage):
    before = stage.now + 100 * NANOSECONDS
    assert [stage.followed(before + frame, frame) for frame in (0, 1)] == ["small", "small"]
    assert stage.followed(stage.now, 2) == "large"


@pytest.mark.parametrize(
    ("option", "argument", "use"),
    [
        ([], "", KeypointUse.WHEN_NEEDED),
        (["--no-keypoints"], "false", KeypointUse.NEVER),
        (["--keypoints"], "true", KeypointUse.ALWAYS),
    ],
)
def test_the_choice_of_keypoints_reaches_the_node(filmed_take, tmp_path, monkeypatch, option, argument, use):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    source = str(filmed_take.folder)
    from_command = settings_from(build_parser().parse_args(["run", source, *option]))
    for settings in (from_command, parse_launch_arguments({"source": source, "keypoints": argument})[0]):
        (process,) = (one for one in describe_graph(settings) if one.name == "silhouette_node")
        rclpy.init(args=list(process.command), signal_handler_options=rclpy.SignalHandlerOptions.NO)
        try:
            node = StageNode(process.name)
            node.close()
            node.destroy_node()
        finally:
            rclpy.try_shutdown()
        assert node.settings.keypoint_config(node.settings.method_for(3)).use is use
