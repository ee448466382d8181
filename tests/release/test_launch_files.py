"""The release's launch files and their arguments. Only a sourced ROS has the package `launch` to load them with."""

import ast
import json
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from kinegraph.launch_arguments import launch_arguments, parse_launch_arguments
from kinegraph.live.ros_config import RosConfig
from kinegraph_core.settings import Settings

ROOT = Path(__file__).resolve().parents[2]
DEFAULTS = json.loads((Path(__file__).with_name("files") / "launch_arguments.json").read_text())
METHODS = ("features", "fusion", "guided", "lookup", "markers", "voxels")
# Values as the manual spells them, none of which is the default.
EXAMPLES = {
    "method": "lookup",
    "cameras": "cam0,cam2",
    "motions": "walks,dances",
    "partner": "first,second",
    "option": "order=1,mirrors=off",
    "starter_partner": "true",
    "use_sim_time": "1",
    "rep155": "True",
    "keypoints": "true",
    "height": "1.68",
    "look_ahead": "0.4",
    "record": "monday",
    "viewer": "none",
    "namespace": "lab",
    "remap": "joint_states:=/body/joints,yaw:=heading",
    "frame_prefix": "none",
    "world_frame": "map",
    "sensitivity": "1.5",
    "least_confidence": "0.3",
    "smoothing": "0.04",
    "foot_locking": "false",
    "overlay_rate": "5",
}


def top_level_names(module):
    """What a module defines or imports, found without running it."""
    tree = ast.parse(Path(find_spec(module).origin).read_text())
    imported = {one.asname or one.name for node in tree.body if isinstance(node, ast.ImportFrom) for one in node.names}
    return imported | {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}


@pytest.mark.parametrize("name", ["kinegraph", *METHODS])
def test_a_launch_file_starts_its_method(name):
    nodes = list(ast.walk(ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text())))
    assert "generate_launch_description" in [node.name for node in nodes if isinstance(node, ast.FunctionDef)]
    fixed = [node.value.value for node in nodes if isinstance(node, ast.keyword) and node.arg == "method"]
    assert fixed == [name] * (name in METHODS)


@pytest.mark.parametrize("path", sorted(ROOT.glob("launch/*.py")), ids=lambda path: path.name)
def test_a_launch_file_imports_only_what_a_stock_ros_has(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [one.name for node in nodes if isinstance(node, ast.Import) for one in node.names]
    assert {name.partition(".")[0] for name in modules} <= {"launch", "launch_ros", *sys.stdlib_module_names}


def test_a_users_copy_of_a_launch_file_finds_what_it_imports(released):
    assert "launch_description" in top_level_names(released["functions"]["launch_description"])


@pytest.mark.parametrize("name", ["kinegraph", *METHODS])
def test_a_launch_file_declares_the_released_arguments(name):
    pytest.importorskip("launch.actions", reason="needs a sourced ROS 2")
    description = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))["generate_launch_description"]()
    declared = {argument.name for argument in description.get_launch_arguments()}
    assert DEFAULTS.keys() - declared == ({"method"} if name in METHODS else set())


def test_launch_arguments_keep_their_defaults():
    defaults = {argument.name: argument.default for argument in launch_arguments()}
    assert DEFAULTS.keys() <= defaults.keys()
    released = parse_launch_arguments({**DEFAULTS, "source": "take"})
    assert parse_launch_arguments({**defaults, "source": "take"}) == released
    assert released == (Settings(Path("take")), {"record": None, "viewer": "auto", "ros_config": RosConfig()})
    assert [name for name, default in defaults.items() if default is None] == ["source"]


def test_released_defaults_are_among_the_choices():
    for argument in launch_arguments():
        if argument.choices:
            assert {argument.default, DEFAULTS.get(argument.name, "")} <= set(argument.choices)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_launch_argument_takes_effect(name):
    plain = {**DEFAULTS, "source": "take"}
    if name == "frame_prefix":
        plain["namespace"] = "lab"
    assert parse_launch_arguments(plain) == parse_launch_arguments(plain)
    assert parse_launch_arguments({**plain, name: EXAMPLES[name]}) != parse_launch_arguments(plain)


def test_the_rviz_configuration_is_where_the_manual_says():
    assert "/kinegraph/scene" in (ROOT / "config" / "kinegraph.rviz").read_text()
