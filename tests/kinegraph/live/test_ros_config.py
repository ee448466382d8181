import pytest

from kinegraph.cli import build_parser
from kinegraph.launch_arguments import parse_launch_arguments
from kinegraph.live.ros_config import ros_config_from
from kinegraph_core.errors import KinegraphError
from kinegraph_ros.names import TfFrames
from kinegraph_ros.node.parameters import SETTING_DESCRIPTIONS, SETTING_TYPES


def ros_config(*words):
    return ros_config_from(build_parser().parse_args(["run", "take", *map(str, words)]))


def test_frames_follow_the_namespace_unless_they_are_named():
    assert ros_config().frames == TfFrames("", "world")
    assert ros_config("--namespace", "lab/a").frames == TfFrames("lab/a/", "lab/a/world")
    assert ros_config("--namespace", "a", "--frame-prefix", "none", "--world-frame", "map").frames == TfFrames(
        "", "map"
    )


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--namespace", "9 lives", "no ROS namespace"),
        ("--remap", "a=b", "remaps no topic"),
        ("--remap", "__node:=b", "remaps no topic"),
        ("--world-frame", "/map", "cannot name TF frames"),
        ("--peer", "a;b", "no host"),
        ("--param", "smoothing=1", "sets no parameter"),
        ("--param", "smoothing:=nan", "from 0 to 0.2"),
        ("--param", "height:=0.2", "from 0.5 to 2.6, or 0"),
        ("--param", "foot_locking:=2", "true or false"),
        ("--param", "cameras:=a", "no dynamic parameter"),
        ("--params-file", __file__, "no ROS parameter file"),
    ],
)
def test_mistakes_are_refused(option, value, cause):
    with pytest.raises(KinegraphError, match=cause):
        ros_config(option, value)


def test_a_parameter_file_gives_what_concerns_this_graph_and_options_come_first(tmp_path):
    (file := tmp_path / "robot.yaml").write_text(
        "/**: {ros__parameters: {wheels: 4, sensitivity: 2, height: 1.6, smoothing: 0.1}}\n"
        "kinegraph: {motion_graph: {ros__parameters: {foot_locking: false}}}\n"
        "/other/viz: {ros__parameters: {overlay_rate: 5}}\n"
    )
    given = ros_config("--params-file", file, "--param", "smoothing:=0", "--height", 1.8)
    assert given.parameters == {"sensitivity": 2.0, "smoothing": 0.0, "foot_locking": False}


def test_a_launch_group_moves_and_remaps_the_graph():
    group = {"ros_namespace": "/robot", "ros_remaps": [("/tf", "tf")]}
    given = {"source": "take", "remap": "yaw:=/heading", "foot_locking": "False", "discovery": "subnet"}
    found = parse_launch_arguments(given, group)[1]["ros_config"]
    assert (found.namespace, found.remaps) == ("/robot/kinegraph", ("/tf:=tf", "yaw:=/heading"))
    assert (found.parameters, found.discovery) == ({"foot_locking": False}, "subnet")
    assert parse_launch_arguments({**given, "namespace": "/mine"}, group)[1]["ros_config"].namespace == "/mine"


def test_every_setting_is_described():
    assert SETTING_TYPES.keys() <= SETTING_DESCRIPTIONS.keys()
