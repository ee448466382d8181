"""Every command and option of the release is still there, and reads its values as it did. Additions pass."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pytest

from kinegraph.cli import build_parser, main

COMMANDS = json.loads((Path(__file__).with_name("files") / "commands.json").read_text())


def commands_of(parser, words=()):
    """The parser of each command, by its words, as in `motions add`."""
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not groups:
        return {" ".join(words): parser}
    children = (commands_of(child, (*words, name)) for name, child in groups[0].choices.items())
    return {name: child for found in children for name, child in found.items()}


def arguments_of(parser):
    """Options by each of their spellings, and positional arguments by their place, as in `#0`."""
    positional = [action for action in parser._actions if not action.option_strings]
    options = {flag: action for action in parser._actions for flag in action.option_strings}
    return {**{f"#{place}": action for place, action in enumerate(positional)}, **options}


def plain(value):
    return json.loads(json.dumps(value, default=str))


def describe(action):
    return {
        "nargs": action.nargs,
        "repeatable": isinstance(action, argparse._AppendAction),
        "default": plain(action.default),
        "required": action.required,
        "choices": action.choices and sorted(action.choices),
    }


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_arguments(command):
    actions, released = arguments_of(commands_of(build_parser())[command]), COMMANDS[command]
    assert released.keys() <= actions.keys()
    assert not [name for name, action in actions.items() if action.required and name not in released]
    for name, then in released.items():
        now = describe(actions[name])
        # No default is stored for the download address, which may move.
        assert now["nargs"] == then["nargs"] and now["default"] == then.get("default", now["default"]), name
        assert now["repeatable"] >= then["repeatable"] and now["required"] <= then["required"], name
        assert now["choices"] is None or (then["choices"] and set(then["choices"]) <= set(now["choices"])), name


@pytest.mark.parametrize(
    "line",
    [
        "track a b --out r --export glb,c3d --export trc,angles --preview --cameras cam0,cam2 --starts together",
        "track a --out r --export all --height 0.5 --look-ahead 0 --starts cam1=0.25,cam2=1",
        "track a --out r --method lookup --option order=1,mirrors=off --height 2.6 --look-ahead 10",
        "track a --out r --method guided --patch-tracker --marks clip.marks",
        "train a --method voxels --option clusters=k-means --examples 180",
        "train a --method features --examples 9216000",
        "run rig.toml --namespace lab --world-frame map --frame-prefix none --param smoothing:=0.04",
        "run topic:/mocap/markers --marker-set boxing --remap a:=b,c:=d --keypoint-topic {camera}/joints",
        "set height:=1.68 foot_locking:=false --namespace lab",
        "record rig.toml --out board --seconds 60 --background",
        "background --delay 5",
        "host rig.toml east --discovery subnet",
        "evaluate a b --truth t.csv --out r --align rigid --time-offset auto",
        "evaluate a --truth t.csv --out r --time-offset -0.25",
        "motions download SALSA locomotion --out cmu",
    ],
)
def test_a_released_command_line_parses(line):
    build_parser().parse_args(line.split())


def test_bad_input_gives_one_line_and_status_2(tmp_path, capsys):
    assert main(["track", str(tmp_path / "missing"), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("kinegraph: ") and "missing" in line


def test_the_package_runs_as_a_module():
    shown = subprocess.run([sys.executable, "-m", "kinegraph", "--help"], capture_output=True, text=True, check=True)
    assert all(command.split()[0] in shown.stdout for command in COMMANDS)
