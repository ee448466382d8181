"""The executable `kinegraph_launch`, which answers the launch files' questions in JSON.

`ros2 launch` runs on the system's Python, which lacks this project's libraries, so the launch files ask this process.

    kinegraph_launch arguments                   prints the launch arguments
    kinegraph_launch plan FOLDER REQUEST         writes the graph's processes to FOLDER/plan.json
    kinegraph_launch died FOLDER NAME STATUS     prints why the graph must stop, or the variables to restart a node with
    kinegraph_launch close FOLDER                removes what the run has left behind
"""

import json
import logging
import os
import signal
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kinegraph.live.restarts import Restarts
from kinegraph_core.errors import USER_ERROR, KinegraphError, printable
from kinegraph_core.runtime.progress import show_progress

# Seconds to wait for CameraInfo and TF. A driver in the same launch file may be slow to start.
_PATIENCE = 60.0


def plan(folder: Path, given: dict[str, str], group: dict[str, Any]) -> list[dict[str, Any]]:
    """For each process, what a `Node` action needs, and its whole `command` for where launch_ros is missing."""
    from kinegraph.launch_arguments import parse_launch_arguments
    from kinegraph.live.graph import describe_graph
    from kinegraph_ros.transport.environment import check_domain

    settings, options = parse_launch_arguments(given, group)
    check_domain()
    restarts, planned = Restarts(folder), []
    for process in describe_graph(settings, **options, patience=_PATIENCE):
        installed = Path(sys.argv[0]).absolute().with_name(process.executable or process.name)
        program = [str(installed)] if process.is_node and installed.is_file() else list(process.program)
        entry: dict[str, Any] = {
            "name": process.name,
            "is_node": process.is_node,
            "command": [*program, *process.command[len(process.program) :]],
            "environment": process.environment | restarts.environment(process.name),
        }
        if process.ros_config:
            file = folder / process.name / "parameters.yaml"
            values = {"/**": {"ros__parameters": process.parameters}}
            file.write_text(json.dumps(values, ensure_ascii=False), encoding="utf-8")
            entry["node"] = {
                "program": program,
                "namespace": process.ros_config.namespace,
                "remappings": [rule.split(":=") for rule in process.ros_config.remaps],
                "parameters": [str(file)] if process.parameters else [],
            }
        planned.append(entry)
    return planned


def _answer(verb: str, *words: str) -> object:
    if verb == "arguments":
        from kinegraph.launch_arguments import launch_arguments

        return list(map(asdict, launch_arguments()))
    folder = Path(words[0])
    if verb == "plan":
        (folder / "plan.json").write_text(json.dumps(plan(folder, **json.loads(words[1]))))
    elif verb == "died":
        restarts = Restarts(folder)
        objection = restarts.objection(words[1], int(words[2]))
        return {"objection": objection, "environment": {} if objection else restarts.environment(words[1])}
    elif verb == "close":
        Restarts(folder).close()
    return None


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    logging.basicConfig(format="kinegraph: %(message)s")
    if sys.argv[1:2] not in (["arguments"], ["plan"], ["died"], ["close"]):
        print(__doc__, file=sys.stderr)
        return USER_ERROR
    show_progress()
    try:
        if (answer := _answer(*sys.argv[1:])) is not None:
            print(json.dumps(answer))
    except KinegraphError as error:
        print(f"kinegraph: {printable(error)}", file=sys.stderr)
        return USER_ERROR
    return 0
