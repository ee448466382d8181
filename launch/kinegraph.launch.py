"""The live graph, with any method: ros2 launch kinegraph kinegraph.launch.py source:=TAKE method:=features

This file imports nothing of kinegraph's. The installed executable `kinegraph_launch` checks the arguments and lists the
nodes. It runs as a process of the launch, so that a camera's driver can start while it waits for CameraInfo.
"""

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import ShutdownProcess

try:
    from launch_ros.actions import Node
except ImportError:
    Node = None


@cache
def helper():
    """The executable of this file's own install, or else of any."""
    here = Path(__file__).absolute().parent
    prefixes = [here.parent.parent.parent, *map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))]
    folders = [prefix / part for prefix in prefixes if prefix.is_absolute() for part in ("lib/kinegraph", "bin")]
    folders += [here.parent / ".venv" / "bin", Path(sys.executable).parent]
    path = os.pathsep.join([*map(str, folders), os.environ.get("PATH", os.defpath)])
    if found := shutil.which("kinegraph_launch", path=path):
        return found
    raise RuntimeError("kinegraph is not installed. Run `make workspace` in its folder, and source install/setup.bash.")


def ask(*words):
    # In a session of its own, Ctrl-C does not cut its answer short.
    command = [helper(), *map(str, words)]
    answer = subprocess.run(command, capture_output=True, text=True, check=False, start_new_session=True)
    if answer.returncode:
        cause = (answer.stderr.strip().splitlines() or [f"status {answer.returncode}"])[-1]
        raise RuntimeError(f"{helper()} failed: {cause}. Build kinegraph with `make workspace`.")
    return json.loads(answer.stdout or "null")


class Graph:
    """One run. Its nodes start after the including file's groups have closed, so it keeps what those had set."""

    def __init__(self, context, given):
        self.folder = tempfile.mkdtemp(prefix="kinegraph-")
        atexit.register(subprocess.run, [helper(), "close", self.folder], check=False)
        self.environment = dict(context.environment)
        self.configurations = {
            name: list(value) if isinstance(value, list) else value
            for name, value in context.launch_configurations.items()
        }
        # The plan has the group's remapping rules in it, so `Node` must not add them again.
        group = {"ros_namespace": self.configurations.get("ros_namespace")}
        group["ros_remaps"] = self.configurations.pop("ros_remaps", None)
        self.request = json.dumps({"given": given, "group": group})
        self.ends_launch = given["shutdown_on_end"].lower() not in ("false", "0")
        self.running, self.stopping = {}, False

    def start(self):
        command = [helper(), "plan", self.folder, self.request]
        return [ExecuteProcess(cmd=command, name="kinegraph_launch", output="screen", on_exit=self.on_planned)]

    def on_planned(self, event, context):
        if context.is_shutdown:
            return None
        plan = Path(self.folder, "plan.json")
        if not plan.is_file():
            # With status 0, it was interrupted.
            return self.fail("kinegraph_launch failed") if event.returncode else None
        return [action for process in json.loads(plan.read_text()) for action in self.actions(process)]

    def actions(self, process):
        options = {
            "env": {**self.environment, **process["environment"]},
            "output": "screen",
            # A node shows its progress bars only on a terminal.
            "emulate_tty": True,
            "on_exit": partial(self.on_exit, process),
        }
        if Node and (node := process.get("node")):
            action = Node(
                executable=node["program"][0],
                arguments=node["program"][1:],
                exec_name=process["name"],
                namespace=node["namespace"],
                remappings=list(map(tuple, node["remappings"])),
                parameters=node["parameters"],
                **options,
            )
        else:
            action = ExecuteProcess(cmd=process["command"], name=process["name"], **options)
        self.running[process["name"]] = action, process["is_node"]
        return [PushLaunchConfigurations(), OpaqueFunction(function=self.restore), action, PopLaunchConfigurations()]

    def restore(self, context):
        context.launch_configurations.clear()
        context.launch_configurations.update(self.configurations)

    def on_exit(self, process, event, context):
        """launch's own `respawn` would restart a node that has finished, and cannot tell it that it is restarted."""
        del self.running[process["name"]]
        if context.is_shutdown or self.stopping or not process["is_node"]:
            return None
        if event.returncode:
            answer = ask("died", self.folder, process["name"], event.returncode)
            if answer["objection"]:
                return self.fail(answer["objection"])
            return self.actions({**process, "environment": {**process["environment"], **answer["environment"]}})
        if any(is_node for _, is_node in self.running.values()):
            return None
        return [Shutdown(reason="the source has ended")] if self.ends_launch else self.stop()

    def fail(self, objection):
        message = f"{objection}, so the graph has stopped. Its reason is above."
        if self.ends_launch:
            # Raising shuts the others down, and is the one way to make `ros2 launch` exit with a failure.
            raise RuntimeError(message)
        return [LogInfo(msg=message), *self.stop()]

    def stop(self):
        self.stopping = True
        running = [action for action, _ in self.running.values()]
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(action))) for action in running]


def start(context, arguments, fixed):
    """An argument that was given comes before `SetParameter`, and that before the default."""
    shared = dict(one for one in context.launch_configurations.get("global_params", ()) if isinstance(one, tuple))
    given = {}
    for argument in arguments:
        name = argument["name"]
        given[name] = fixed.get(name) or context.launch_configurations[name]
        if name in shared and name not in fixed and given[name] in ("", argument["default"]):
            value = shared[name]
            given[name] = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return Graph(context, given).start()


def generate_launch_description(**fixed):
    """`fixed` are arguments with their values, which are then not declared."""
    arguments = ask("arguments")
    declarations = [
        DeclareLaunchArgument(
            one["name"], default_value=one["default"], description=one["description"], choices=one["choices"] or None
        )
        for one in arguments
        if one["name"] not in fixed
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start, args=[arguments, fixed])])
