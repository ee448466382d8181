"""The executable that the launch files ask, run as they run it."""

import json
import signal
import subprocess
import sys
from pathlib import Path

from kinegraph_core.errors import USER_ERROR
from kinegraph_ros.node.supervision import NOTES_FOLDER, RESTARTED

HELPER = Path(sys.executable).with_name("kinegraph_launch")


def run(*words):
    return subprocess.run([HELPER, *map(str, words)], capture_output=True, text=True)


def ask(*words):
    result = run(*words)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout or "null")


def test_arguments_have_descriptions_defaults_and_choices():
    arguments = {one["name"]: one for one in ask("arguments")}
    assert all(one["description"].endswith(".") for one in arguments.values())
    assert "voxels" in arguments["method"]["choices"]
    assert [arguments[name]["default"] for name in ("source", "smoothing", "shutdown_on_end")] == [
        None,
        "0.018",
        "true",
    ]


def test_a_plan_follows_its_group_and_a_killed_node_is_restarted(filmed_take, tmp_path):
    given = {"source": str(filmed_take.folder), "viewer": "none", "smoothing": "0.05"}
    group = {"ros_namespace": "/cell", "ros_remaps": [["joint_states", "/body"]]}
    ask("plan", tmp_path, json.dumps({"given": given, "group": group}))
    plan = {one["name"]: one for one in json.loads((tmp_path / "plan.json").read_text())}
    node = plan["motion_graph"]["node"]
    assert node["program"] == plan["motion_graph"]["command"][:1] == [str(HELPER.with_name("motion_graph"))]
    assert (node["namespace"], node["remappings"]) == ("/cell/kinegraph", [["joint_states", "/body"]])
    assert json.loads(Path(node["parameters"][0]).read_text())["/**"]["ros__parameters"]["smoothing"] == 0.05
    notes = plan["viz"]["environment"][NOTES_FOLDER]
    restart = {"objection": None, "environment": {NOTES_FOLDER: notes, RESTARTED: "1"}}
    assert ask("died", tmp_path, "viz", -signal.SIGKILL.value) == restart
    assert ask("died", tmp_path, "viz", 1)["objection"] == "viz failed with status 1 at start-up"
    ask("close", tmp_path)
    assert not tmp_path.exists()


def test_a_mistake_gives_one_line_and_no_plan(tmp_path):
    result = run("plan", tmp_path, json.dumps({"given": {"source": "take", "shutdown_on_end": "maybe"}, "group": {}}))
    assert result.returncode == USER_ERROR
    assert result.stderr == "kinegraph: shutdown_on_end cannot be 'maybe'. Give true or false.\n"
    assert not (tmp_path / "plan.json").exists()
