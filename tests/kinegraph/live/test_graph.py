import json
from dataclasses import fields
from pathlib import Path

import pytest

from kinegraph.launch_arguments import launch_arguments, parse_launch_arguments
from kinegraph.live.graph import describe_graph
from kinegraph.live.ros_config import RosConfig
from kinegraph_core.config import MOST_PEOPLE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings
from kinegraph_ros.compat.distribution import fast_dds

STAGES = ["camera_sync", "silhouette_node", "pose_estimator", "motion_graph", "viz"]


def test_the_source_waits_for_every_other_node(filmed_take, tmp_path):
    source, *others = describe_graph(Settings(filmed_take.folder), record=tmp_path / "bag")
    assert [process.name for process in (source, *others)] == [*STAGES, "recorder"]
    assert f"wait_for:={json.dumps([process.name for process in others])}" in source.command


def test_discovery_is_local_unless_the_user_chose(filmed_take, monkeypatch):
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "robot")
    for process in describe_graph(Settings(filmed_take.folder)):
        assert process.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "127.0.0.1" in Path(process.environment[fast_dds().profiles_variable]).read_text()
        assert process.environment["ROS_STATIC_PEERS"] == ""
    for process in describe_graph(Settings(filmed_take.folder), ros_config=RosConfig(discovery="subnet")):
        assert process.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SUBNET"
        assert "127.0.0.1" not in Path(process.environment[fast_dds().profiles_variable]).read_text()


def test_mistakes_are_refused_before_anything_starts(filmed_take, tmp_path):
    (tmp_path / "file").touch()
    for options, cause in (
        ({"record": tmp_path}, "exists already"),
        ({"record": tmp_path / "file" / "bag"}, "not a folder. Choose another --record"),
        ({"host": "attic"}, "no camera with host"),
    ):
        with pytest.raises(KinegraphError, match=cause):
            describe_graph(Settings(filmed_take.folder), **options)


def test_camera_hosts_refuse_several_people(filmed_take, tmp_path):
    cameras = "".join(f'[[camera]]\nname = "{n}"\ntopic = "/{n}"\nhost = "east"\n' for n in filmed_take.rig.names)
    rig = tmp_path / "rig.toml"
    rig.write_text(f"calibration = {json.dumps(str(filmed_take.folder / 'calibration.toml'))}\n{cameras}")
    for host in (None, "east"):
        with pytest.raises(KinegraphError, match="--people and --main need all cameras on one machine"):
            describe_graph(Settings(rig, people=2), host=host)


def test_launch_arguments_choose_the_people():
    settings, _ = parse_launch_arguments({"source": "take", "people": "all", "main": "-1,0.5"})
    assert (settings.people, settings.main) == (MOST_PEOPLE, "-1,0.5")


def test_every_setting_is_a_launch_argument():
    defaults = {argument.name: argument.default for argument in launch_arguments()}
    assert {field.name for field in fields(Settings)} <= defaults.keys()
    settings, options = parse_launch_arguments({**defaults, "source": "-take"})
    assert settings == Settings(Path("-take"))
    assert options == {"record": None, "viewer": "auto", "ros_config": RosConfig()}


def test_the_options_of_a_launch_file_describe_a_graph(filmed_take):
    settings, options = parse_launch_arguments({"source": str(filmed_take.folder), "viewer": "none", "namespace": "a"})
    assert all("__ns:=/a" in process.command for process in describe_graph(settings, **options))


def test_launch_arguments_are_read_and_checked_as_options_are():
    given = {"source": "take", "cameras": "1,2,3", "motions": "a.bvh,b", "look_ahead": "0.2", "record": "bag"}
    settings, options = parse_launch_arguments(given)
    assert settings == Settings(
        Path("take"), cameras=("1", "2", "3"), motions=(Path("a.bvh"), Path("b")), look_ahead=0.2
    )
    assert options["record"] == Path("bag")
    with pytest.raises(KinegraphError, match="metres"):
        parse_launch_arguments({"source": "take", "height": "175"})
